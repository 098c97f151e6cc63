"""Chooses the order in which factors are multiplied and variables are summed out.

Variables are integers. ``CASE`` is the axis of cases, which evidence carries and tables lack.
"""

import functools
import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import opt_einsum

from hmsml.bayes._annealing import annealed

CASE = -1
Scope = tuple[int, ...]
# Pairs of factors to multiply. Each product takes the next free number.
_Path = list[tuple[int, int]]

_MOST_FACTORS_TO_SEARCH = 300


@dataclass(frozen=True)
class Step:
    """One product, with the role of each variable in it. ``CASE`` is in none of the roles."""

    pair: tuple[int, int]
    left_scope: Scope
    right_scope: Scope
    shared: Scope
    left_only: Scope
    right_only: Scope
    summed: Scope
    scope: Scope


@dataclass(frozen=True)
class Plan:
    steps: tuple[Step, ...]
    cost: float
    # The most cells alive at once: those that cases share, and those for each case.
    fixed_cells: int
    case_cells: int
    total_case_cells: int


def plan(scopes: Sequence[Scope], sizes: Sequence[int], keep: Scope, effort: int) -> Plan:
    """A plan that multiplies all factors and sums out all variables but ``keep``.

    With an ``effort`` of 0 it is made at once. Each further unit is one search for a cheaper one.
    """
    best = _priced(_elimination(scopes, sizes, keep), scopes, sizes, keep)
    if not effort or not 2 < len(scopes) <= _MOST_FACTORS_TO_SEARCH:
        return best
    # On a full batch a greedy search would join no evidence until too late, so it gets a tiny one.
    greedy = opt_einsum.paths.ssa_greedy_optimize(
        [frozenset(scope) for scope in scopes],
        frozenset((*keep, CASE)),
        {CASE: 2, **dict(enumerate(sizes))},
    )
    starts = [best, _priced(greedy, scopes, sizes, keep)]
    found = [_improved(starts[seed % 2], scopes, sizes, keep, seed) for seed in range(effort)]
    return min(*starts, *found, key=lambda candidate: candidate.cost)


def _improved(
    start: Plan, scopes: Sequence[Scope], sizes: Sequence[int], keep: Scope, seed: int
) -> Plan:
    """Anneal a plan. In a scope's bit mask, ``CASE`` is the lowest bit."""

    @functools.cache
    def cells(mask: int) -> int:
        return (
            cells(mask ^ 1 << mask.bit_length() - 1) * sizes[mask.bit_length() - 2]
            if mask > 1
            else 1
        )

    def price(left: int, right: int, product: int) -> float:
        moved = cells(left) * (left & 1) + cells(right) * (right & 1) + cells(product)
        return _cost(cells(left | right), moved, (left & 1) + (right & 1))

    every = [*scopes, *(step.scope for step in start.steps)]
    masks = [sum(1 << variable + 1 for variable in scope) for scope in every]
    path = annealed([step.pair for step in start.steps], masks, price, seed)
    return _priced(path, scopes, sizes, keep)


def _cost(products: int, moved: int, batched_operands: int) -> float:
    """Roughly the nanoseconds that a step takes for each case."""
    products, moved = min(products, 10**100), min(moved, 10**100)
    # A table times evidence is a matrix product, which is far faster. Cases share two tables'.
    return (moved / 200, moved + products / 12, moved + products)[
        batched_operands
    ] + products / 2000


def _elimination(scopes: Sequence[Scope], sizes: Sequence[int], keep: Scope) -> _Path:
    """Variable elimination, each time of the variable that leaves the smallest factor."""
    alive = {number: frozenset(scope) for number, scope in enumerate(scopes)}
    holders: dict[int, set[int]] = defaultdict(set)
    for number, scope in alive.items():
        for variable in scope:
            holders[variable].add(number)
    path: _Path = []
    bits = {CASE: 1.0, **{variable: math.log2(size) for variable, size in enumerate(sizes)}}

    def weight(scope: frozenset[int]) -> float:
        return sum(bits[variable] for variable in scope)

    def score(variable: int) -> float:
        if len(holders[variable]) > 64:  # a hub goes late, and is slow to weigh
            return 64.0 + len(holders[variable])
        joined = frozenset().union(*(alive[number] for number in holders[variable]))
        return weight(joined) - bits[variable]

    def multiply(left: int, right: int) -> int:
        product = len(scopes) + len(path)
        path.append((left, right))
        joined = alive.pop(left) | alive.pop(right)
        for variable in joined:
            holders[variable] -= {left, right}
        alive[product] = frozenset(v for v in joined if holders[v] or v in keep or v == CASE)
        for variable in alive[product]:
            holders[variable].add(product)
        return product

    def multiply_all(numbers: set[int]) -> frozenset[int]:
        waiting = sorted(numbers, key=lambda number: (-weight(alive[number]), -number))
        while len(waiting) > 1:
            pair = (waiting[-1], waiting[-2])
            if len(waiting) <= 12:
                pair = min(
                    combinations(waiting, 2), key=lambda p: weight(alive[p[0]] | alive[p[1]])
                )
            waiting = [*(number for number in waiting if number not in pair), multiply(*pair)]
        return alive[waiting[0]]

    scores = {v: score(v) for v in list(holders) if v != CASE and v not in keep}
    queue = sorted((value, variable) for variable, value in scores.items())
    while queue:
        value, variable = heapq.heappop(queue)
        if scores[variable] == value and len(holders[variable]) > 1:
            for neighbour in multiply_all(holders[variable]) & scores.keys():
                scores[neighbour] = score(neighbour)
                heapq.heappush(queue, (scores[neighbour], neighbour))
    multiply_all(set(alive))
    return path


def _priced(path: _Path, inputs: Sequence[Scope], sizes: Sequence[int], keep: Scope) -> Plan:
    def cells(scope: Sequence[int]) -> int:
        return math.prod(sizes[variable] for variable in scope if variable != CASE)

    scopes = list(inputs)
    uses = Counter(variable for scope in (*scopes, keep) for variable in scope)
    steps, cost, total = [], 0.0, 0
    alive, peak = [0, 0], [1, 1]
    for pair in path:
        left, right = sorted(pair, key=lambda number: CASE in scopes[number])
        first, second = scopes[left], scopes[right]
        uses.subtract((*first, *second))
        shared = tuple(v for v in second if v in first and v != CASE and uses[v])
        summed = tuple(v for v in second if v in first and v != CASE and not uses[v])
        left_only = tuple(v for v in first if v not in second and v != CASE)
        right_only = tuple(v for v in second if v not in first and v != CASE)
        batched = CASE in second
        scope = (*shared, *left_only, *right_only, *((CASE,) if batched else ()))
        uses.update(scope)
        scopes.append(scope)
        steps.append(
            Step((left, right), first, second, shared, left_only, right_only, summed, scope)
        )

        operands = [cells(operand) for operand in (first, second) if CASE in operand]
        cost += _cost(cells(scope) * cells(summed), cells(scope) + sum(operands), len(operands))
        total += cells(scope) * batched

        alive[batched] += cells(scope)
        for kind in (0, 1):
            copies = sum(cells(s) for s in (first, second) if (CASE in s) == kind)
            peak[kind] = max(peak[kind], alive[kind] + copies)
        for number in pair:
            if number >= len(inputs):
                alive[CASE in scopes[number]] -= cells(scopes[number])
    return Plan(tuple(steps), cost, peak[0], peak[1], total)
