"""The fault tree, checked once when it is made."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NoReturn

from hmsml._errors import InputError, choices, warn
from hmsml.faulttree._elements import CONSTRAINTS, SPARES, BasicEvent, Gate, refuse
from hmsml.faulttree._graphs import postorder

MAX_ELEMENTS = 100_000
_MOST_OVERLAPS = 100  # bounds the work of listing every module


class FaultTree:
    """A dynamic fault tree: its elements, in any order, and the name of its top event.

    ``events`` and ``gates`` map names to elements. A tree never changes; ``replace`` makes another.

    >>> tree = FaultTree("spill", [
    ...     Gate("spill", "wsp", ["valve", "operator"]),
    ...     BasicEvent("valve", rate=2e-6, tag="machine"),
    ...     BasicEvent("operator", rate=3e-5, dormancy=0.8, tag="human"),
    ... ])
    >>> tree
    <FaultTree 'spill': 2 events, 1 gate>
    >>> tree.replace(BasicEvent("valve", rate=1e-6)).events["valve"].rate
    1e-06
    """

    def __init__(self, top: str, elements: Iterable[BasicEvent | Gate]) -> None:
        self._top = top
        self._elements: dict[str, BasicEvent | Gate] = {}
        for element in elements:
            if not isinstance(element, BasicEvent | Gate):
                raise InputError(f"expected a BasicEvent or a Gate, got {element!r}")
            if element.name in self._elements:
                refuse(element.name, "the name is defined twice")
            self._elements[element.name] = element
        if len(self._elements) > MAX_ELEMENTS:
            raise InputError(f"the tree is over the limit of {MAX_ELEMENTS:,} elements")
        self._events = {n: e for n, e in self._elements.items() if isinstance(e, BasicEvent)}
        self._gates = {n: e for n, e in self._elements.items() if isinstance(e, Gate)}
        self._inputs = self._working_inputs()
        self._order = self._inputs_first()
        self._standby = self._standby_modules()

    @property
    def top(self) -> str:
        return self._top

    @property
    def events(self) -> Mapping[str, BasicEvent]:
        return MappingProxyType(self._events)

    @property
    def gates(self) -> Mapping[str, Gate]:
        return MappingProxyType(self._gates)

    def replace(self, *elements: BasicEvent | Gate) -> "FaultTree":
        """A tree with these elements in place of those of the same names."""
        for element in elements:
            self._require(element.name)
        changed = self._elements | {element.name: element for element in elements}
        return FaultTree(self._top, changed.values())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FaultTree) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __repr__(self) -> str:
        counts = ((len(self._events), "event"), (len(self._gates), "gate"))
        listed = ", ".join(f"{count} {noun}{'s' * (count != 1)}" for count, noun in counts)
        return f"<FaultTree {self._top!r}: {listed}>"

    def _identity(self) -> tuple[Any, ...]:
        # The order of gates counts, since dependencies act in that order.
        return self._top, frozenset(self._events.values()), tuple(self._gates.values())

    def _require(self, name: str) -> None:
        if name not in self._elements:
            raise InputError(f"the tree has no {name!r}; {choices(name, self._elements)}")

    def _is_constraint(self, name: str) -> bool:
        return name in self._gates and self._gates[name].kind in CONSTRAINTS

    def _working_inputs(self) -> dict[str, tuple[str, ...]]:
        """Each element's inputs. A constraint listed under a gate is only drawn there."""
        if not isinstance(self._top, str) or self._top not in self._elements:
            refuse(self._top, f"the top event is not defined; {choices(self._top, self._elements)}")
        if self._is_constraint(self._top):
            refuse(self._top, f"{self._gates[self._top].kind} never fails, so cannot be the top")
        constraints = {name for name, gate in self._gates.items() if gate.kind in CONSTRAINTS}
        inputs: dict[str, tuple[str, ...]] = dict.fromkeys(self._events, ())
        for name, gate in self._gates.items():
            for used in gate.inputs:
                if used not in self._elements:
                    refuse(name, f"input {used!r} is not defined; {choices(used, self._elements)}")
                if used in constraints and name in constraints:
                    refuse(name, f"{used!r} never fails, so cannot be an input of {gate.kind}")
            inputs[name] = tuple(used for used in gate.inputs if used not in constraints)
            if len(inputs[name]) < (gate.threshold or 1):
                refuse(name, "too few of its inputs can fail: fdep, pdep, seq and mutex never do")
        return inputs

    def _inputs_first(self) -> list[str]:
        order = postorder([self._top, *self._elements], self._inputs.__getitem__)
        placed: set[str] = set()
        for name in order:
            for used in self._inputs[name]:
                if used not in placed:
                    refuse(name, f"a cycle: it is an input of itself, through {used!r}")
            placed.add(name)
        return order

    def _module(self, root: str) -> list[str]:
        """What wakes with ``root``: all below it, down to the next spare gates."""

        def below(name: str) -> tuple[str, ...]:
            is_spare = name in self._gates and self._gates[name].kind in SPARES
            return () if is_spare else self._inputs[name]

        return postorder([root], below)

    def _standby_modules(self) -> dict[str, str]:
        """For each element that starts dormant, the input of a spare gate that it wakes with."""
        spares = [self._gates[name] for name in reversed(self._order) if name in self._gates]
        spares = [gate for gate in spares if gate.kind in SPARES]
        if not spares:
            return {}
        homes: dict[str, list[str]] = defaultdict(list)
        user: dict[str, str] = {}
        primaries: dict[str, str] = {}
        for gate in spares:
            first = self._inputs[gate.name][0]
            if primaries.setdefault(first, gate.name) != gate.name:
                refuse(gate.name, f"it shares its primary {first!r} with {primaries[first]!r}")
            for root in self._inputs[gate.name]:
                for member in () if root in user else self._module(root):
                    homes[member].append(root)
                    if len(homes[member]) > _MOST_OVERLAPS:
                        _refuse_overlap(gate.name, member, homes[member][0], root)
                user.setdefault(root, gate.name)
        # A module that also feeds the top directly is in use from the start.
        awake = {root for name in self._module(self._top) for root in homes.get(name, ())}
        for gate in spares:
            if gate.name not in homes or homes[gate.name][0] in awake:
                awake.add(self._inputs[gate.name][0])
        for member, roots in homes.items():
            if len(roots) > 1 and not awake.issuperset(roots):
                dormant = next(root for root in reversed(roots) if root not in awake)
                other = next(root for root in roots if root != dormant)
                _refuse_overlap(user[dormant], member, other, dormant)
        return {member: roots[0] for member, roots in homes.items() if roots[0] not in awake}

    def _warn_of_doubts(self) -> None:
        """Tell of what is legal, but seldom meant."""
        keyword: dict[str, Gate] = {}
        for gate in self._gates.values():
            if gate.kind in ("csp", "hsp"):
                keyword |= dict.fromkeys(self._inputs[gate.name][1:], gate)
        for name, root in self._standby.items():
            event, user = self._events.get(name), keyword.get(root)
            if event and user and event.rate != 0 and event.probability is None:
                implied = int(user.kind == "hsp")
                if event.dormancy != implied:
                    warn(
                        f"{user.name!r} is a {user.kind}, which suggests dorm={implied}, but its "
                        f"spare {name!r} has dorm={event.dormancy:g}; dorm decides"
                    )
        spares = [self._inputs[name] for name, gate in self._gates.items() if gate.kind in SPARES]
        primaries = {inputs[0] for inputs in spares}
        for root in dict.fromkeys(root for inputs in spares for root in inputs[1:]):
            if root not in self._standby and root not in primaries:
                events = [self._events[name] for name in self._module(root) if name in self._events]
                if any(event.dormancy < 1 and event.probability is None for event in events):
                    warn(
                        f"the spare {root!r}, or a part of it, also feeds the top event directly, "
                        "so all of it is in use from the start and dorm has no effect"
                    )


def _refuse_overlap(gate: str, member: str, first: str, second: str) -> NoReturn:
    refuse(
        gate,
        f"the spare modules {first!r} and {second!r} overlap in {member!r}, so it is undefined "
        "when that wakes; share whole modules, or let a common cause act through an fdep",
    )


def require_tree(tree: object) -> FaultTree:
    if not isinstance(tree, FaultTree):
        raise InputError(f"expected a FaultTree, such as read_galileo(path) gives, got {tree!r}")
    return tree
