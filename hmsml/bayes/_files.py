"""Reads and writes BIF, Hugin NET and GeNIe XDSL files, through pyAgrum."""

import math
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hmsml._errors import InputError, import_extra, located, warn
from hmsml._reading import read_text
from hmsml._writing import write_file
from hmsml.bayes._network import MAX_TABLE_CELLS, Network, Node
from hmsml.bayes._spelling import StandIns, writable

MAX_NETWORK_BYTES = 64 * 2**20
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
        gum = import_extra("pyagrum", "networks")
        restored: Callable[[str], str] = str
        if suffix == ".xdsl":
            text = _plain_xdsl(text)
        else:
            names = StandIns(text, suffix)
            _check_sizes(names.states, names.families)
            text, restored = names.text, names.restored
        model = gum.BayesNet()
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, f"network{suffix}")
            copy.write_text(text, encoding="utf-8")
            try:
                doubts = getattr(model, f"load{suffix[1:].upper()}")(str(copy), None)
            except (gum.GumException, OSError, RuntimeError, UnicodeError) as error:
                raise _refusal(restored(str(error).replace(str(copy), ""))) from error
        # pyAgrum would repeat or cut a table of the wrong length, with only a warning.
        if wrong := re.search(r".*(not enough|too many|too much).*", doubts or "", re.IGNORECASE):
            raise _refusal(restored(wrong[0]))
        if not model.size():
            raise InputError("the file holds no nodes")
        nodes = []
        for number in sorted(model.nodes()):
            table = model.cpt(number)
            *parents, name = map(restored, reversed(table.names))
            states = map(restored, model.variable(number).labels())
            nodes.append(Node(name, states, parents, table.toarray()))
        return Network(nodes)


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
        text = _with_all_digits(text, model)
    elif suffix == ".net":  # Hugin wants its states quoted
        text = re.sub(r"(?<=states = \()[^)]*", lambda m: re.sub(r"\w+", r'"\g<0>"', m[0]), text)
    write_file(path, text)


def to_pyagrum(network: Network) -> Any:
    gum = import_extra("pyagrum", "networks")
    given = [node.name for node in network]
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
        name = names[node.name]
        model.add(gum.LabelizedVariable(name, name, states))
        for parent in reversed(node.parents):  # pyAgrum's first axis varies fastest
            model.addArc(names[parent], name)
        model.cpt(name).fillWith(np.ravel(node.table).tolist())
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


def _check_sizes(states: Mapping[str, Sequence[str]], families: Sequence[Sequence[str]]) -> None:
    cells = 0.0
    for family in families:
        cells += math.prod(float(len(states.get(name, "?"))) for name in family)
        if cells > MAX_TABLE_CELLS:
            cause = f"the tables are over the limit of {MAX_TABLE_CELLS:,} cells"
            raise InputError(cause, place=f"node {family[0]}")


def _refusal(message: str) -> InputError:
    found = re.search(r":(\d+):[ \d]*: *(?:error|warning) *: *(?:Warning : )?(.*)", message)
    cause = found[2] if found else " ".join(message.replace("[pyAgrum]", "").split())
    place = f"line {found[1]}" if found else None
    return InputError(f"not a readable network: {cause:.300}", place=place)


def _plain_xdsl(text: str) -> str:
    """The nodes alone: pyAgrum would skip kinds that it lacks, and rename nodes by caption."""
    if "<!DOCTYPE" in text:
        raise InputError("not a readable network: XDSL has no DOCTYPE")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        cause = f"not a readable network: {str(error).partition(':')[0]}"
        raise InputError(cause, place=f"line {error.position[0]}") from error
    smile = ElementTree.Element("smile", version="1.0", id="network")
    nodes = ElementTree.SubElement(smile, "nodes")
    ElementTree.SubElement(ElementTree.SubElement(smile, "extensions"), "genie")
    sizes = {node.get("id"): len(node.findall("state")) for node in root.iterfind("nodes/*")}
    for node in root.iterfind("nodes/*"):
        with located(place=f"node {node.get('id')}"):
            nodes.append(_plain_node(node, sizes))
    return ElementTree.tostring(smile, encoding="unicode")


def _plain_node(node: ElementTree.Element, sizes: Mapping[str | None, int]) -> ElementTree.Element:
    if node.tag not in ("cpt", "deterministic") or node.get("dynamic"):
        raise InputError(f"only static cpt and deterministic nodes can be read, got {node.tag}")
    states = [state.get("id", "") for state in node.iterfind("state")]
    parents = node.findtext("parents", "").split()
    results = node.findtext("resultingstates", "").split()
    try:  # pyAgrum never returns from a word among the numbers
        cells = [float(cell) for cell in node.findtext("probabilities", "").split()]
    except ValueError as error:
        raise InputError(f"expected probabilities: {error}") from error
    if unknown := [parent for parent in parents if parent not in sizes]:
        raise InputError(f"unknown parent {unknown[0]!r}")
    expected = len(states) * math.prod(sizes[parent] for parent in parents)
    if len(results) * len(states) == expected <= MAX_TABLE_CELLS:
        cells = [float(state == result) for result in results for state in states]
    if not cells or len(cells) != expected or not all(0 <= cell <= 1 for cell in cells):
        raise InputError(
            f"expected {min(expected, 10**18):,} probabilities from 0 to 1, got {cells!s:.80}"
        )
    cpt = ElementTree.Element("cpt", id=node.get("id", ""))
    cpt.extend([ElementTree.Element("state", id=state) for state in states])
    if parents:
        ElementTree.SubElement(cpt, "parents").text = " ".join(parents)
    ElementTree.SubElement(cpt, "probabilities").text = " ".join(map(repr, cells))
    return cpt


def _with_all_digits(text: str, model: Any) -> str:
    """pyAgrum rounds XDSL to six digits."""
    root = ElementTree.fromstring(text)
    for node in root.iterfind("nodes/cpt"):
        cells = model.cpt(node.get("id")).toarray().ravel().tolist()
        for element in node.iterfind("probabilities"):
            element.text = " ".join(map(repr, cells))
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
