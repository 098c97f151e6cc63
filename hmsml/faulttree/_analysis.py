"""The chance of the top event by any of the four methods, and its mean time."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hmsml._errors import InputError, choices
from hmsml.faulttree._exact import mean_lifetime
from hmsml.faulttree._settings import (
    MAX_STATES,
    METHODS,
    SAMPLES,
    Evidence,
    Settings,
    checked_times,
)
from hmsml.faulttree._solver import Solver
from hmsml.faulttree._tree import FaultTree, require_tree


def unreliability(tree: FaultTree, times: Any, method: str = "exact") -> np.ndarray:
    """The chance that the top event has occurred by each time."""
    solver = Solver(require_tree(tree), Settings())
    solver.logic.warn_of_races()
    return solver.solve(checked_times(times))[0][0, 0]
