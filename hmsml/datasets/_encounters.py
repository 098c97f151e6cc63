"""Reads a user's file as an encounter table."""

import os
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hmsml._errors import InputError, located, warn
from hmsml.datasets._grid import mask
from hmsml.datasets._labels import TRUTHS, label_values, read_labels
from hmsml.datasets._numbers import read_numbers
from hmsml.datasets._options import EncounterOptions, checked, column_name, option
from hmsml.datasets._roles import (
    CRITERIA,
    KEYS,
    PERCENT_SUCCESS,
    SIZES,
    assign_roles,
    missing_column,
    requested_roles,
)
from hmsml.datasets._sheet import UNNAMED, Sheet, and_more, open_sheet
from hmsml.datasets._times import read_clock, read_times
from hmsml.datasets._traps import cell_traps, table_traps
from hmsml.datasets._typing import Columns
from hmsml.datasets._wide import encounter_columns, lengthen

MAX_CATEGORIES = 50_000


def read_encounters(
    path: str | os.PathLike[str],
    *,
    target: str = "removed",
    operator: str | None = None,
    order: str | None = None,
    group: str | None = None,
    **options: Any,
) -> tuple[pd.DataFrame, pd.Series]:
    """Read a table of decisions, one row per encounter with a barrier.

    Columns named ``removed``, ``operator``, ``order``, ``group``, ``benefit_*``, ``cost_*``,
    ``deficit_*``, ``rating_*`` and ``p_success`` take those roles, and all others are context.
    Likely mistakes, such as a column that gives the label away, get a warning.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, xlsx or Parquet file.
    target, operator, order, group, p_success : str
        The file's own name for the column with that role.
    benefit, cost, deficit, rating : list of str, or dict
        The columns with that role, or a dict from criterion to column.
    drop, categorical : list of str
        Columns to leave out, and columns whose numbers are only codes.
    removed_label : str, optional
        The label of a removal, if it is not 1, yes, true, oui, BR or the like.
    skip_unlabelled : bool
        Leave out rows without a label instead of refusing them.
    wide : bool or list of str
        The file has a row per operator and a column per encounter: True, or those columns.
    rating_scale : pair of float, default (-10, 10)
        Ratings outside it get a warning.
    sheet, encoding, delimiter, decimal, day_first, header_row, na
        As for :func:`read_table`.

    Returns
    -------
    X : DataFrame
        The columns under their roles' names, and the rows in the file's order.
    y : Series
        1 where the barrier was removed, else 0.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "guards.csv")
    ...     _ = file.write_text("Badge;Time;Bypassed\\n007;2,5;yes\\n012;0,5;no\\n")
    ...     X, y = read_encounters(file, target="Bypassed", operator="Badge", benefit=["Time"])
    >>> X
      operator  benefit_time
    0      007           2.5
    1      012           0.5
    >>> y.tolist()
    [1, 0]
    """
    roles = {"target": target, "operator": operator, "order": order, "group": group}
    X, y = _read(path, checked(EncounterOptions, options | roles), True, None, training=True)
    return X, cast(pd.Series, y)


def read_cases(
    path: str | os.PathLike[str],
    *,
    labelled: bool,
    like: Mapping[str, str] | None = None,
    **options: Any,
) -> tuple[pd.DataFrame, pd.Series | None]:
    """Read new encounters for a fitted model: one row, or one class, is enough.

    ``like`` maps the columns to return, in order, to "number", "text" or "time".
    """
    return _read(path, checked(EncounterOptions, options), labelled, like, training=False)


def _read(
    path: str | os.PathLike[str],
    options: EncounterOptions,
    labelled: bool,
    like: Mapping[str, str] | None,
    *,
    training: bool,
) -> tuple[pd.DataFrame, pd.Series | None]:
    with located(path):
        wanted = {source for _, source, _ in requested_roles(options)} | {*KEYS, *(like or ())}
        sheet = open_sheet(path, options, wanted=wanted, repeated_names=bool(options.wide))
        if options.wide:
            _make_long(sheet, options, labelled, training)
        roles = assign_roles(sheet.columns, options, strict=training)
        target = roles.pop("removed", None)
        columns = Columns(sheet, f"; if the column holds categories, use {option('categorical')}")

        y = None
        if labelled:
            if target is None:
                raise missing_column(column_name(options.target), sheet.columns, "target")
            if options.skip_unlabelled:
                _skip_unlabelled(columns, target)
            y = read_labels(columns, target, options.removed_label, both_classes=training)
        roles = _named_only(sheet, roles) if like is None else _as_in(like, roles, sheet, options)
        if not roles:
            raise InputError("the table has no column to predict from, only the target")
        kinds = dict(like or {})
        for name in map(column_name, options.categorical):
            kinds |= {role: "text" for role, source in roles.items() if name in (role, source)}
        X = pd.DataFrame(
            {name: _values(columns, name, roles[name], kinds.get(name)) for name in roles}
        )

    traps = list(cell_traps(X, sheet, roles, options.rating_scale))
    if training:
        traps += table_traps(X, cast(pd.Series, y), roles)
    for place, cause in traps:
        warn(f"{sheet.file}, {place}: {cause}")
    return X, y


def _make_long(sheet: Sheet, options: EncounterOptions, labelled: bool, training: bool) -> None:
    if decisions := encounter_columns(sheet, options):
        lengthen(sheet, decisions, options)
        if labelled:  # Not every operator met the barrier equally often.
            _keep_labelled(Columns(sheet), column_name(options.target))
    elif training:
        raise InputError(
            "found no column per encounter, such as 1, 2, 3 or removed_1, removed_2, among "
            f"{', '.join(list(sheet.columns)[:30])}; list them with --wide-columns (wide=[...])"
        )


def _keep_labelled(columns: Columns, target: str) -> np.ndarray:
    """Leave out the rows without a label, and give their numbers."""
    absent = columns.missing(target)
    if absent.all():
        raise InputError("no row has a label", place=f"column {target}")
    rows = columns.sheet.rows[absent]
    columns.sheet.keep(~absent)
    return rows


def _skip_unlabelled(columns: Columns, target: str) -> None:
    if len(rows := _keep_labelled(columns, target)):
        warn(f"{columns.sheet.file}, row {rows[0]}: left out, having no label{and_more(len(rows))}")


def _named_only(sheet: Sheet, roles: dict[str, str]) -> dict[str, str]:
    """A column without a heading holds row numbers or remarks, not a feature."""
    for name in roles:
        if name.startswith(UNNAMED):
            position = list(sheet.columns).index(name) + 1
            warn(f"{sheet.file}: column {position} has no name, so it is left out")
    return {name: source for name, source in roles.items() if not name.startswith(UNNAMED)}


def _as_in(
    like: Mapping[str, str], roles: dict[str, str], sheet: Sheet, options: EncounterOptions
) -> dict[str, str]:
    # A model fitted in Python may have names that a heading only matches once tidied.
    found = {name: roles.get(name, roles.get(column_name(name))) for name in like}
    sources = {name: source for _, source, name in requested_roles(options)}
    for name, source in found.items():
        if source is None:
            raise missing_column(sources.get(name, name), sheet.columns, None)
    return cast(dict[str, str], found)


def _values(columns: Columns, name: str, source: str, kind: str | None) -> pd.Series:
    if name == "operator":
        names = columns.text(source, verbatim=True)
        columns.refuse(source, names.isna().to_numpy(), "expected the operator's name on every row")
        return names
    if name == "order":
        return _order(columns, source, kind)
    if name == "p_success" or name.startswith(CRITERIA):
        return _criterion(columns, name, source)
    if kind == "time":
        return _times(columns, source, "expected a date")
    if name == "group" or kind == "text":
        values = columns.text(source)
    else:
        values = _flags(columns, source, any_words=kind == "number")
        if values is None:
            values = columns.numbers(source) if kind else columns.inferred(source)
    if values.dtype == "str" and (count := values.nunique()) > MAX_CATEGORIES:
        raise InputError(
            f"{count:,} categories are over the limit of {MAX_CATEGORIES:,}; if this is an "
            f"identifier or free text, leave it out with {option('drop')}",
            place=f"column {source}",
        )
    return values


def _criterion(columns: Columns, name: str, source: str) -> pd.Series:
    values = columns.numbers(source)
    if name == "p_success":
        if (
            source in PERCENT_SUCCESS
            and not read_numbers(columns.sheet.columns[source]).percent.any()
        ):
            values = values / 100
        outside = ((values < 0) | (values > 1)).to_numpy()
        advice = "; write a percentage with its sign, as in 80%"
        columns.refuse(source, outside, "expected a probability from 0 to 1", advice)
    elif name.startswith(SIZES):
        advice = f"; costs and deficits are sizes too, and a signed column is a {option('rating')}"
        columns.refuse(source, (values < 0).to_numpy(), "expected a size of zero or more", advice)
    return values


def _flags(columns: Columns, source: str, *, any_words: bool) -> pd.Series | None:
    """A column of TRUE and FALSE as 1 and 0, or None. With ``any_words``, yes and no too."""
    cells = columns.sheet.columns[source]
    if pc.any(pc.match_substring_regex(cells.slice(0, 100), r"\d")).as_py():
        return None
    absent, values = columns.missing(source), label_values(cells)
    truths = mask(pc.is_in(pc.utf8_lower(cells), pa.array(list(TRUTHS))))
    if not (absent | (~np.isnan(values) if any_words else truths)).all():
        return None
    return pd.Series(values if absent.any() else values.astype("int64"))


def _order(columns: Columns, source: str, kind: str | None) -> pd.Series:
    cells = columns.sheet.columns[source]
    columns.refuse(source, columns.missing(source), "expected a number or a time on every row")
    if kind == "time":
        return _times(columns, source, "expected a date, as in the training table")
    if read_numbers(cells.slice(0, 1_000)).valid.mean() >= 0.5:
        values = columns.numbers(source)
        columns.refuse(source, values.isna().to_numpy(), "expected a number on every row")
        return values
    if np.isnan(read_clock(cells.slice(0, 1_000))).mean() < 0.5:
        seconds = read_clock(cells)
        columns.refuse(source, np.isnan(seconds), "expected a time of day")
        return pd.Series(seconds)
    counted = pc.extract_regex(cells, r"^(?P<word>\pL+[ _#-]?)(?P<number>\d{1,15})$")
    if not counted.null_count and len(pc.utf8_lower(counted.field("word")).unique()) == 1:
        return pd.Series(counted.field("number").cast(pa.int64()).to_numpy())  # T1, T2, T10
    if kind == "number":
        return columns.numbers(source)
    return _times(columns, source, "expected a number, or a date such as 2024-01-31 14:30")


def _times(columns: Columns, source: str, expected: str) -> pd.Series:
    times = read_times(columns.sheet, source)
    columns.refuse(source, np.isnat(times) & ~columns.missing(source), expected)
    return pd.Series(times)
