"""Carries out a plan on NumPy arrays, in probabilities or in their logarithms."""

import math
from collections.abc import Callable

import numpy as np

from hmsml.bayes._planning import CASE, Plan, Scope, Step

Multiply = Callable[[Step, np.ndarray, np.ndarray], np.ndarray]


def contract(plan: Plan, factor: Callable[[int], np.ndarray], multiply: Multiply) -> np.ndarray:
    """The last product of a plan. Each factor is made only when its turn comes."""
    products: dict[int, np.ndarray] = {}
    for number, step in enumerate(plan.steps, start=len(plan.steps) + 1):
        left, right = (products.pop(n) if n in products else factor(n) for n in step.pair)
        products[number] = multiply(step, left, right)
    return products.popitem()[1] if products else factor(0)


def product(step: Step, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if not step.summed:
        return _spread(left, step.left_scope, step) * _spread(right, step.right_scope, step)
    cases = (CASE,) if CASE in step.scope else ()
    size = dict(zip(step.left_scope + step.right_scope, left.shape + right.shape, strict=True))
    if CASE in step.left_scope:
        left = _grouped(
            left, step.left_scope, size, step.shared, step.left_only, step.summed, cases
        )
        right = _grouped(
            right, step.right_scope, size, step.shared, step.summed, step.right_only, cases
        )
        result = np.einsum("slkc,skrc->slrc", left, right)
    else:
        left = _grouped(left, step.left_scope, size, step.shared, step.left_only, step.summed)
        right = _grouped(
            right, step.right_scope, size, step.shared, step.summed, step.right_only + cases
        )
        result = left @ right
    return result.reshape([size[variable] for variable in step.scope])


def log_product(step: Step, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    if not step.summed:
        return _spread(left, step.left_scope, step) + _spread(right, step.right_scope, step)
    shift, scaled = 0.0, []
    for values, scope in ((left, step.left_scope), (right, step.right_scope)):
        axes = tuple(map(scope.index, step.summed))
        largest = np.maximum(values.max(axis=axes, keepdims=True), -1e300)
        scaled.append(np.exp(values - largest))
        rest = tuple(variable for variable in scope if variable not in step.summed)
        shift = shift + _spread(largest.squeeze(axes), rest, step)
    return np.log(product(step, *scaled)) + shift


def _spread(values: np.ndarray, scope: Scope, step: Step) -> np.ndarray:
    """A view that broadcasts against the step's result."""
    if scope == step.scope:
        return values
    order = [scope.index(variable) for variable in step.scope if variable in scope]
    return values.transpose(order)[tuple(slice(None) if v in scope else None for v in step.scope)]


def _grouped(values: np.ndarray, scope: Scope, size: dict[int, int], *groups: Scope) -> np.ndarray:
    """The same numbers with one axis for each group of variables."""
    order = [scope.index(variable) for group in groups for variable in group]
    return values.transpose(order).reshape([math.prod(size[v] for v in g) for g in groups])
