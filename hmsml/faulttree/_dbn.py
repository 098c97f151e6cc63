"""The paper's route: a dynamic Bayesian network, solved exactly or exported."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from hmsml._errors import InputError, warn
from hmsml.faulttree._chain import TooLargeError
from hmsml.faulttree._diagram import NO_AND_YES, Diagram, Question, Source
from hmsml.faulttree._fragments import Fragments
from hmsml.faulttree._graphs import components, postorder
from hmsml.faulttree._logic import Logic
from hmsml.faulttree._settings import Seen, Settings, checked_time
from hmsml.faulttree._slicing import Process, Stretch
from hmsml.faulttree._tree import FaultTree, require_tree

if TYPE_CHECKING:
    from hmsml.bayes import Network

SLICES = 1_000
_COARSE = 0.1


def dbn_chances(
    logic: Logic,
    questions: Sequence[Question],
    times: np.ndarray,
    evidence: list[Seen],
    settings: Settings,
) -> np.ndarray:
    """The answers, shaped (questions, times), given the evidence.

    Parts of the network that nothing joins over time are followed apart, and the static logic
    above them is applied afterwards. The result is that of the whole network.
    """
    asked = list(dict.fromkeys(node for question in questions for node, _ in question))
    observed = [logic.node[seen.name] for seen in evidence]
    variables = Fragments(logic, asked + observed).variables

    def parents(number: int) -> list[int]:
        return [*variables[number].previous, *variables[number].current]

    rules = {number: variable.rule for number, variable in enumerate(variables) if variable.rule}
    static = postorder(asked, lambda number: rules[number][1] if number in rules else ())
    followed = postorder([n for n in static if n not in rules] + observed, parents)
    for number in followed:
        rules.pop(number, None)
    read = set(postorder(asked, lambda number: rules[number][1] if number in rules else ()))
    moments = np.unique([0.0, *times, *(seen.time for seen in evidence)])
    stretches = _stretches(moments, settings.slices)
    _warn_if_coarse(logic, asked + observed, max((width for _, width in stretches), default=0))
    sources: list[Source] = []
    masses = []
    try:
        for part in components(postorder(followed, lambda n: variables[n].current), parents):
            process = Process(variables, part, read | set(observed), settings.max_states)
            seen_here = [
                (number, int(np.searchsorted(moments, seen.time)), seen.failed)
                for number, seen in zip(observed, evidence, strict=True)
                if number in process.states
            ]
            beliefs = process.smooth(stretches, seen_here)[:, np.searchsorted(moments, times)]
            outputs = [number for number in part if number in read]
            if len(outputs) == 1:
                on = process.states[outputs[0]] > 0
                sources.append((outputs, NO_AND_YES))
                masses.append(np.array([beliefs[~on].sum(axis=0), beliefs[on].sum(axis=0)]))
            elif outputs:
                sources.append((outputs, np.array([process.states[n] for n in outputs]).T))
                masses.append(beliefs)
        answers = Diagram(rules, sources, questions).chances(masses)
    except TooLargeError as error:
        other = "'gibbs' or 'simulation'" if evidence else "'exact'"
        raise TooLargeError(f"method 'dbn' cannot take this tree: {error}; use {other}") from None
    return np.minimum([np.broadcast_to(answer, len(times)) for answer in answers], 1.0)


def _warn_if_coarse(logic: Logic, targets: list[int], width: float) -> None:
    """Static logic does not depend on the slices, but the order of fast events is lost in them."""
    timed = [node for nodes, _ in logic.split(targets)[2] for node in nodes]
    events = [logic.events[node] for node in timed if node in logic.events]
    fastest = max(events, key=lambda event: event.rate or 0, default=None)
    if fastest and fastest.rate and fastest.rate * width > _COARSE:
        warn(
            f"slices of {width:.3g} are coarse beside the mean life of {fastest.name!r}, "
            f"{1 / fastest.rate:.3g}, so the result may be far off; use more slices"
        )


def _stretches(moments: np.ndarray, slices: int | None) -> list[Stretch]:
    """Every moment falls between two slices. By default each has 1,000 or more before it."""
    stretches = []
    for begin, end in pairwise(moments):
        share = (end - begin) / (end if slices is None else moments[-1])
        count = max(1, math.ceil(share * (slices or SLICES) - 1e-9))
        stretches.append((count, float(end - begin) / count))
    return stretches


def to_network(tree: FaultTree, time: float, *, slices: int = 1) -> "Network":
    """The tree's dynamic Bayesian network, unrolled over equal slices from 0 to ``time``.

    Element ``X`` in slice ``k`` is the node ``X_k``, with the states ``no`` and ``yes``; slice 0
    is the start. One slice gives the two-slice network itself. ``hmsml.bayes.write_network``
    saves it for Hugin, GeNIe or pyAgrum.

    >>> from hmsml.faulttree import parse_galileo
    >>> tree = parse_galileo("toplevel T; T and A B; A lambda=1; B lambda=2;")
    >>> network = to_network(tree, 1.0, slices=4)
    >>> network["A_4"].parents, network["T_4"].parents
    (('A_3',), ('A_4', 'B_4'))
    """
    from hmsml.bayes import Network, Node
    from hmsml.bayes._network import MAX_NODES

    logic = Logic(require_tree(tree))
    width = checked_time(time) / (Settings(slices=slices).slices or 1)
    elements = list(logic.node.values())
    variables = Fragments(logic, elements).variables
    needed = postorder(elements, lambda n: [*variables[n].previous, *variables[n].current])
    order = postorder(needed, lambda number: variables[number].current)
    if len(order) * (slices + 1) > MAX_NODES:
        raise InputError(f"the unrolled network passes the limit of {MAX_NODES:,} nodes")
    names = {node: name for name, node in logic.node.items()}
    taken = set(logic.node)
    for number in order:
        if number not in names:
            name = stem = variables[number].name.replace(" ", "_")
            while name in taken:
                name = f"{stem}_{number}" if name == stem else f"{name}_"
            names[number] = name
            taken.add(name)
    nodes = []
    tables = {number: variables[number].table(width) for number in order}
    for index in range(slices + 1):
        for number in order:
            variable = variables[number]
            parents = [f"{names[n]}_{index - 1}" for n in variable.previous] if index else []
            parents += [f"{names[n]}_{index}" for n in variable.current]
            table = tables[number] if index else variable.table(None)[(0,) * len(variable.previous)]
            nodes.append(Node(f"{names[number]}_{index}", ("no", "yes"), parents, table))
    return Network(nodes)
