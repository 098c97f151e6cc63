"""Reads and writes BIF, Hugin NET and GeNIe XDSL files, through pyAgrum."""

import math
import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hmsml._errors import InputError, import_extra, located, warn
from hmsml._reading import read_text
from hmsml._writing import write_file
from hmsml.bayes._network import MAX_TABLE_CELLS, Network, Node
from hmsml.bayes._spelling import StandIns, stand_in, writable
from hmsml.bayes._xdsl import with_all_digits, xdsl_nodes

# No file of this size holds more numbers than pyAgrum's single precision can count as stand-ins.
MAX_NETWORK_BYTES = 32 * 2**20
# pyAgrum's time grows with the square of this.
MAX_FILE_NODES = 10_000
_SUFFIXES = (".bif", ".net", ".xdsl")


def read_network(path: str | os.PathLike[str]) -> Network:
    """Read a ``.bif``, ``.net`` or ``.xdsl`` file. This needs the ``networks`` extra.

    >>> path = Path(tempfile.mkdtemp(), "coin.bif")
    >>> write_network(Network([Node("coin", ["heads", "tails"], [], [0.5, 0.5])]), path)
    >>> read_network(path)["coin"].states
    ('heads', 'tails')
    """
    with located(path):
        suffix = _suffix(path)
        text = read_text(path, MAX_NETWORK_BYTES)
        nodes = xdsl_nodes(text) if suffix == ".xdsl" else _parsed_nodes(text, suffix)
        if not nodes:
            raise InputError("the file holds no nodes")
        return Network(nodes)


def _parsed_nodes(text: str, suffix: str) -> list[Node]:
    gum = import_extra("pyagrum", "networks")
    if not text.strip():
        return []
    swapped = StandIns(text, suffix)
    _check_sizes(swapped.states, swapped.families)
    model = gum.BayesNet()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"network{suffix}")
        copy.write_text(swapped.text, encoding="utf-8")
        try:
            doubts = getattr(model, f"load{suffix[1:].upper()}")(str(copy), None)
        except (gum.GumException, OSError, RuntimeError, UnicodeError) as error:
            raise _refusal(swapped.restored(str(error).replace(str(copy), ""))) from error
    # pyAgrum would repeat or cut a table of the wrong length, with only a warning.
    for doubt in (doubts or "").splitlines():
        if re.search("not enough|too many|too much", doubt, re.IGNORECASE):
            raise _refusal(swapped.restored(doubt))
    declared, tables = [], {}
    for number in sorted(model.nodes()):
        *parents, name = map(swapped.restored, reversed(model.cpt(number).names))
        declared.append((name, map(swapped.restored, model.variable(number).labels()), parents))
        tables[name] = model.cpt(number).toarray()
    tables = swapped.probabilities(tables)
    return [Node(name, states, parents, tables[name]) for name, states, parents in declared]


def write_network(network: Network, path: str | os.PathLike[str]) -> None:
    """Write a network in the format that the file's ending names; see ``read_network``.

    A name that is no plain identifier is respelt, with a warning.
    """
    with located(path):
        suffix = _suffix(path)
        model = to_pyagrum(network)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"network{suffix}")
        import_extra("pyagrum", "networks").saveBN(model, str(copy))
        text = copy.read_text(encoding="utf-8")
    if suffix == ".xdsl":
        text = with_all_digits(text, model)
    elif suffix == ".net":  # Hugin wants its states quoted
        text = re.sub(r"(?<=states = \()[^)]*", lambda m: re.sub(r"\w+", r'"\g<0>"', m[0]), text)
    write_file(path, text)


def to_pyagrum(network: Network) -> Any:
    gum = import_extra("pyagrum", "networks")
    _check_count(len(network))
    given = [node.name for node in network]
    numbers: dict[str, int] = {}
    names = dict(zip(given, writable(given, numbers=False), strict=True))
    respelt = dict(names)
    model = gum.BayesNet("hmsml")
    for node in network:
        if len(node.states) < 2:
            raise InputError("these formats need two or more states", place=f"node {node.name}")
        states = writable(node.states, numbers=True)
        respelt.update(
            (old, new) for old, new in zip(node.states, states, strict=True) if old != new
        )
        variable = gum.LabelizedVariable(stand_in(len(numbers)), names[node.name], states)
        numbers[node.name] = number = model.add(variable)
        for parent in reversed(node.parents):  # pyAgrum's first axis varies fastest
            model.addArc(numbers[parent], number)
        model.cpt(number).fillWith(np.ravel(node.table).tolist())
    # Twice, as a node's own name may be another's stand-in.
    for prefix in (" ", ""):
        for name, number in numbers.items():
            model.changeVariableName(number, prefix + names[name])
    if changes := [f"{old!r} as {new}" for old, new in respelt.items() if old != new]:
        more = f" and {len(changes) - 10} more" if len(changes) > 10 else ""
        warn(
            f"network files take only plain names, so this one has {', '.join(changes[:10])}{more}"
        )
    return model


def _suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise InputError(f"expected a network file ending in {', '.join(_SUFFIXES)}")
    return suffix


def _check_count(nodes: int) -> None:
    if nodes > MAX_FILE_NODES:
        raise InputError(f"{nodes:,} nodes are over a network file's limit of {MAX_FILE_NODES:,}")


def _check_sizes(states: Mapping[str, Sequence[str]], families: Sequence[Sequence[str]]) -> None:
    _check_count(max(len(states), len(families)))
    cells, seen = 0.0, set()
    for family in filter(None, families):
        if family[0] in seen:
            raise InputError("its table is given twice", place=f"node {family[0]}")
        seen.add(family[0])
        cells += math.prod(float(len(states.get(name, "?"))) for name in family)
        if cells > MAX_TABLE_CELLS:
            cause = f"the tables are over the limit of {MAX_TABLE_CELLS:,} cells"
            raise InputError(cause, place=f"node {family[0]}")


def _refusal(message: str) -> InputError:
    found = re.search(r":(\d+):[ \d]*: *(?:error|warning) *: *(?:Warning : )?(.*)", message)
    cause = found[2] if found else " ".join(message.replace("[pyAgrum]", "").split())
    place = f"line {found[1]}" if found else None
    return InputError(f"not a readable network: {cause:.300}", place=place)
