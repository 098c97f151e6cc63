import datetime
import json
import tomllib

import numpy as np
import pandas as pd
import pytest
import typer
from pandas.testing import assert_frame_equal
from typer.testing import CliRunner

from hmsml import HmsmlWarning, InputError
from hmsml.cli._options import option_group
from hmsml.cli._table_options import encounter_options
from hmsml.datasets import read_encounters
from hmsml.datasets._encounters import read_cases
from hmsml.datasets._options import EncounterOptions

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = """operator,order,group,benefit_time,p_success,machine,gloves,removed
007,2,1,2.5,0.8,saw,1,1
007,1,1,,0.55,,0,0
7b,1,2,0,1,12b,1,0
"""
X_CLEAN = pd.DataFrame(
    {
        "operator": ["007", "007", "7b"],
        "order": [2, 1, 1],
        "group": ["1", "1", "2"],
        "benefit_time": [2.5, np.nan, 0],
        "p_success": [0.8, 0.55, 1],
        "machine": ["saw", None, "12b"],
        "gloves": [1, 0, 1],
    }
)
OWN = """Badge;Trial;Line;Time;Odds;Machine;Gloves;Remark;Guard
007;T2;1.0;2,5;80%;saw;TRUE;x;Open
007;T1;1.0;n/a;55%;NA;false;y;shut
7b;T1;2.0;0;100%;12b;True;z;Shut
"""
OWN_OPTIONS = {
    "target": "Guard",
    "operator": "Badge",
    "order": "Trial",
    "group": "Line",
    "benefit": ["Time"],
    "p_success": "Odds",
    "drop": ["Remark"],
    "removed_label": "open",
}


def assert_clean(X, y):
    assert_frame_equal(X, X_CLEAN, check_index_type=True)
    pd.testing.assert_series_equal(y, pd.Series([1, 0, 0], name="removed"))


def column(name, cells):
    return f"{name};removed\n" + "".join(f"{cell};{n % 2}\n" for n, cell in enumerate(cells))


def test_the_design_names_need_no_options(save, tmp_path, workbook):
    assert_clean(*read_encounters(save(CLEAN)))
    table = X_CLEAN.assign(removed=[True, False, False])
    table.to_parquet(tmp_path / "a.parquet")
    assert_clean(*read_encounters(tmp_path / "a.parquet"))
    rows = [list(table), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]
    codebook = [["name", "meaning"], *([name, "..."] for name in list(table) * 5)]
    assert_clean(*read_encounters(workbook(Codebook=codebook, Data=rows)))
    with pytest.raises(InputError, match=r"several sheets.*'May', 'June'.*--sheet"):
        read_encounters(workbook(May=rows, June=rows))


def test_own_names_from_python_toml_and_the_command_line(save):
    assert_clean(*read_encounters(save(OWN), **OWN_OPTIONS))

    toml = "\n".join(f"{name} = {json.dumps(value)}" for name, value in OWN_OPTIONS.items())
    section = EncounterOptions.model_validate(tomllib.loads(toml))
    assert_clean(*read_encounters(save(OWN), **section.model_dump(exclude_unset=True)))
    assert_clean(*read_encounters(save(OWN), **section.model_dump()))

    app = typer.Typer()

    @app.command()
    @option_group("reading", encounter_options)
    def show(reading: dict):
        print(json.dumps(reading))

    words = [f"--{name.replace('_', '-')}={''.join(value)}" for name, value in OWN_OPTIONS.items()]
    assert json.loads(CliRunner().invoke(app, words).stdout) == OWN_OPTIONS
    words = ["--month-first", "--wide-columns", "a,b", "--wide-columns", "c"]
    assert json.loads(CliRunner().invoke(app, words).stdout) == {
        "day_first": False,
        "wide": ["a", "b", "c"],
    }


def test_criteria_can_be_named_and_codes_kept_as_categories(save):
    path = save("Effort,line,P success (%),removed\n1,01,80,1\n2,02,0.5,0\n")
    X, _ = read_encounters(path, cost={"workload": "Effort"}, categorical="line")
    assert X.to_dict("list") == {
        "cost_workload": [1, 2],
        "line": ["01", "02"],
        "p_success": [0.8, 0.005],
    }


@pytest.mark.parametrize(
    "labels", ["yes no No", "TRUE FALSE false", "oui non NON", "BR NBR nbr", "1.0 0.0 0", "Y no 0"]
)
def test_labels(save, labels):
    path = save("x,removed\n" + "".join(f"1,{label}\n" for label in labels.split()))
    assert read_encounters(path)[1].tolist() == [1, 0, 0]
    assert read_encounters(path, removed_label=0)[1].tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-02-01", "2024-02-13 14:30"),
        ("01/02/2024", "13/02/2024 14:30:00"),
        ("2/1/24", "2/13/24 2:30 PM"),
        ("1.2.2024", "13.02.2024 14h30"),
        ("2024/2/1", "2024-02-13T15:30:00.000+01:00"),
        ("1-Feb-24", "Tuesday, February 13th, 2024 14:30"),
        ("1 février 2024", "2024-02-13T14:30Z"),
    ],
)
def test_dates_as_order(save, cells):
    assert read_encounters(save(column("order", cells)))[0]["order"].tolist() == [
        pd.Timestamp("2024-02-01"),
        pd.Timestamp("2024-02-13 14:30"),
    ]


def test_dates_in_workbooks_and_parquet(workbook, tmp_path):
    times = [datetime.datetime(2024, 2, 1), datetime.datetime(2024, 1, 2, 3, 4, 5)]
    path = workbook(Data=[["order", "removed"], [times[0], 1], [times[1], 0]])
    assert read_encounters(path)[0]["order"].tolist() == times
    zoned = pd.to_datetime(times, utc=True).as_unit("ns").tz_convert("Europe/Paris")
    pd.DataFrame({"order": zoned, "removed": [1, 0]}).to_parquet(tmp_path / "a.parquet")
    assert read_encounters(tmp_path / "a.parquet")[0]["order"].tolist() == times


def test_day_and_month_are_never_guessed(save):
    path = save(column("order", ["01/01/2024", "01/02/2024"]))
    with pytest.raises(InputError, match=r"row 3.*'01/02/2024' is ambiguous.*--day-first"):
        read_encounters(path)
    assert read_encounters(path, day_first=True)[0]["order"][1].month == 2
    assert read_encounters(path, day_first=False)[0]["order"][1].month == 1


def test_times_of_day_as_order(save):
    assert read_encounters(save(column("order", ["9:05", "10:00"])))[0]["order"][0] == 32700


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,remove\n1,1\n", {}, "'removed' is missing; did you mean 'remove'.*--target"),
        (CLEAN, {"operator": "who"}, "'who' is missing.*--operator"),
        (CLEAN, {"drop": ["glove"]}, "did you mean 'gloves'"),
        (CLEAN, {"operator": "machine"}, "also has a column 'operator'"),
        (CLEAN, {"benefit": "removed"}, "is the target"),
        ("x,removed\n1,2\n1,2\n1,1\n1,0\n", {}, "row 2, column removed: a third label.*got '2'"),
        ("x,removed\n1,yes\n1,maybe\n1,no\n", {}, "row 3.*third label.*got 'maybe'"),
        ("x,removed\n1,0\n2,no\n", {}, "column removed: only one class"),
        ("x,removed\n1,1\n2,2\n", {}, "which label means removed.*--removed-label"),
        ("x,removed\n1,a\n2,b\n", {"removed_label": "c"}, "no row has the label 'c'"),
        ("x,removed\n1,1\n2,NA\n3,0\n", {}, "row 3.*expected a label.*--skip-unlabelled"),
        ("removed\n1\n0\n", {}, "no column to predict from"),
        (column("cost_x", [1, -2]), {}, "row 3, column cost_x: expected a size of zero or more"),
        (column("p_success", [1, 80]), {}, "row 3, column p_success: expected a probability"),
        (column("rating_x", ["low", "high"]), {}, "row 2, column rating_x: expected a number"),
        (column("speed", [1, 2, "fast"]), {}, "row 4.*got 'fast'.*--categorical"),
        (column("operator", ["a", ""]), {}, "row 3, column operator: expected the operator"),
        (column("order", [1, ""]), {}, "row 3, column order: expected a number or a time"),
        (column("order", ["2024-01-01", "2024-02-30"]), {}, "row 3.*got '2024-02-30'"),
        (column("order", ["13/01/2024", "01/13/2024"]), {}, "row 3.*got '01/13/2024'"),
        (CLEAN, {"wide": True}, "no column per encounter"),
        ("id,a1,a2,b1,b2\nx,1,0,0,1\n", {"wide": True}, "'a1' or 'b1'.*--wide-columns"),
        ("id,t1,t2\nx,1,0\ny,0,7\n", {"wide": ["t1", "t2"]}, "row 3, column t2: a third label"),
    ],
)
def test_refusals(save, text, options, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_encounters(save(text), **options)


def test_too_many_categories(save):
    with pytest.raises(InputError, match="column note: 50,001 categories are over the limit"):
        read_encounters(save(column("note", [f"n{n}" for n in range(50_001)])))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,removed\n1,1\n9,\n2,0\n", {"skip_unlabelled": True}, "row 3: left out"),
        ("x,removed\n(s),-\n1,1\n2,0\n", {}, "row 2: left out, as it holds units"),
        (",x,removed\n0,1,1\n1,2,0\n", {}, "column 1 has no name"),
    ],
)
def test_whatever_is_left_out_gets_a_warning(save, text, options, message):
    with pytest.warns(HmsmlWarning, match=message):
        X, y = read_encounters(save(text), **options)
    assert X.assign(y=y).to_dict("list") == {"x": [1, 2], "y": [1, 0]}


@pytest.mark.parametrize(
    ("decisions", "wide"),
    [
        ("1,2,3", True),
        ("Removed 1,Removed 2,Removed 3", True),
        ("BR1,BR2,BR3", True),
        ("first,second,third", ["First", "Second", "Third"]),
    ],
)
def test_wide_tables(save, decisions, wide):
    text = (
        f"Driver,age,{decisions},cost_x_1,cost_x_2,cost_x_3\n007,30,1,0,1,2,3,4\nB,40,0,,1,5,,7\n"
    )
    X, y = read_encounters(save(text), wide=wide)
    assert X.assign(y=y).to_dict("list") == {
        "operator": ["007", "007", "007", "B", "B"],
        "order": [1, 2, 3, 1, 3],
        "age": [30, 30, 30, 40, 40],
        "cost_x": [2, 3, 4, 5, 7],
        "y": [1, 0, 1, 0, 1],
    }


def test_a_wide_table_as_the_driving_paper_prints_it(save):
    path = save(
        ";Subjective values;;Observed Behaviour;;;;Objective values;\n"
        "Sub;S;FD;1;2;3;4;Speed;FD\n1;10;0;0;0;1;0;91;33\n5;7;-5;0;0;0;0;25,4;31,3\n"
    )
    with pytest.warns(HmsmlWarning, match="two columns are named 'fd'"):
        X, y = read_encounters(path, wide=True, rating=["S", "FD"])
    assert list(X) == ["operator", "order", "rating_s", "rating_fd", "speed", "fd_again"]
    assert X.iloc[6].tolist() == ["5", 3, 7, -5, 25.4, 31.3]
    assert y.tolist() == [0, 0, 1, 0, 0, 0, 0, 0]


LIKE = {name: "text" if X_CLEAN[name].dtype == "str" else "number" for name in X_CLEAN}


def test_new_cases_are_typed_and_arranged_as_the_training_table(save):
    path = save("Gloves,Machine,Odds,Time,Line,Trial,Badge,new,Guard\nyes,12,1,,,3,007,x,?\n")
    X, y = read_cases(path, labelled=False, like=LIKE, **OWN_OPTIONS)
    assert y is None
    assert X.dtypes.map(lambda kind: "text" if kind == "str" else "number").to_dict() == LIKE
    assert X.iloc[0].fillna("-").tolist() == ["007", 3, "-", "-", 1, "12", 1]


def test_new_cases_may_have_one_class_and_the_design_names(save):
    path = save("".join(CLEAN.splitlines(keepends=True)[:2]))
    X, y = read_cases(
        path, labelled=True, like=LIKE, operator="Badge", target="Kept", removed_label=0
    )
    assert (X["operator"].tolist(), y.tolist()) == (["007"], [1])


def test_new_cases_must_fit_the_training_table(save):
    with pytest.raises(InputError, match="'noise' is missing"):
        read_cases(save(CLEAN), labelled=False, like=LIKE | {"noise": "number"})
    with pytest.raises(InputError, match="'guard' is missing"):
        read_cases(save("x\n1\n"), labelled=True, target="Guard")
    with pytest.raises(InputError, match="no row has the label 'open'"):
        read_cases(save("x,guard\n1,1\n"), labelled=True, target="Guard", removed_label="open")
    with pytest.raises(InputError, match="column order: expected a date"):
        read_cases(save(CLEAN), labelled=False, like=LIKE | {"order": "time"})
    with pytest.raises(InputError, match="column machine: expected a number"):
        read_cases(save(CLEAN), labelled=False, like=LIKE | {"machine": "number"})
