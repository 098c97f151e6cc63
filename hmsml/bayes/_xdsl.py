"""GeNIe's XML. pyAgrum would skip the kinds of node that it lacks, and rename nodes by caption."""

import math
import re
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hmsml._errors import InputError, located
from hmsml.bayes._network import MAX_TABLE_CELLS, Node

_MOST_PARENTS = 32


def xdsl_nodes(text: str) -> list[Node]:
    if "<!DOCTYPE" in text:
        raise InputError("not a readable network: XDSL has no DOCTYPE")
    try:
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        cause = f"not a readable network: {str(error).partition(':')[0]}"
        raise InputError(cause, place=f"line {error.position[0]}") from error
    sizes = {node.get("id"): len(node.findall("state")) for node in root.iterfind("nodes/*")}
    nodes, room = [], MAX_TABLE_CELLS
    for element in root.iterfind("nodes/*"):
        name, parents = element.get("id", ""), element.findtext("parents", "").split()
        states = [state.get("id", "") for state in element.iterfind("state")]
        with located(place=f"node {name}"):
            table = _table(element, states, [_size(parent, sizes) for parent in parents], room)
        nodes.append(Node(name, states, parents, table))
        room -= table.size
    return nodes


def _size(parent: str, sizes: Mapping[str | None, int]) -> int:
    if parent not in sizes:
        raise InputError(f"unknown parent {parent!r}")
    return sizes[parent]


def _table(node: ElementTree.Element, states: list[str], shape: list[int], room: int) -> np.ndarray:
    if node.tag not in ("cpt", "deterministic") or node.get("dynamic"):
        raise InputError(f"only static cpt and deterministic nodes can be read, got {node.tag}")
    if not (node.get("id") and states and all(states)):
        raise InputError("expected an id for the node and for each of its states")
    if len(shape) > _MOST_PARENTS or math.prod(shape) * len(states) > room:
        raise InputError(
            f"the tables are over the limit of {MAX_TABLE_CELLS:,} cells or {_MOST_PARENTS} parents"
        )
    rows = math.prod(shape)
    if node.tag == "deterministic":
        results = node.findtext("resultingstates", "").split()
        if len(results) != rows or not set(results) <= set(states):
            raise InputError(f"expected {rows:,} of its states as results, got {results!s:.80}")
        position = {state: number for number, state in enumerate(states)}
        cells = np.array([position[result] for result in results])[:, None] == range(len(states))
    else:
        try:
            cells = np.array(node.findtext("probabilities", "").split(), dtype=object).astype(float)
        except ValueError as error:
            raise InputError(f"expected probabilities: {error!s:.80}") from error
        if len(cells) != rows * len(states):
            raise InputError(f"expected {rows * len(states):,} probabilities, got {len(cells):,}")
    return cells.reshape(*shape, len(states))


def with_all_digits(text: str, model: Any) -> str:
    """pyAgrum rounds XDSL to six digits."""
    root = ElementTree.fromstring(text)
    for node in root.iterfind("nodes/cpt"):
        cells = model.cpt(node.get("id")).toarray().ravel().tolist()
        for element in node.iterfind("probabilities"):
            element.text = " ".join(map(repr, cells))
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
