"""The units of work in a comparison, and the folder in which finished ones wait for the rest."""

import io
import json
import time
import warnings
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hmsml._errors import HmsmlWarning
from hmsml._writing import write_file
from hmsml.evaluation._curve import CurvePlan
from hmsml.evaluation._holdout import predict_held_out


class Task(NamedTuple):
    """One predictor on one ``fold``, or at one size of the ``curve``."""

    predictor: str
    kind: str
    index: int


@dataclass
class Outcome:
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    seconds: float = 0.0
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


@dataclass
class Workload:
    """What every task shares. ``quick`` holds the predictors without their use of the past."""

    X: Any
    removed: np.ndarray
    folds: np.ndarray
    plan: CurvePlan | None
    protocols: tuple[str, ...]
    full: dict[str, Any]
    quick: dict[str, Any]


def perform(workload: Workload, task: Task) -> Outcome:
    """Run a task. Its failure and its warnings are results too, and travel back as text."""
    outcome, start = Outcome(), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outcome.arrays = _arrays(workload, task)
        except Exception as error:
            outcome.error = describe(error)
    # The curve's first points train on almost nothing, which other libraries rightly grumble at.
    worth_telling = HmsmlWarning if task.kind == "curve" else UserWarning
    texts = (
        str(w.message).strip().split("\n")[0]
        for w in caught
        if issubclass(w.category, worth_telling)
    )
    outcome.warnings, outcome.seconds = list(dict.fromkeys(texts)), time.perf_counter() - start
    return outcome


def describe(error: Exception) -> str:
    lines = str(error).strip().splitlines() or [""]
    # A failed search quotes whole tracebacks, whose last line is the cause.
    return f"{type(error).__name__}: {lines[-1] if 'Traceback' in str(error) else lines[0]}"[:500]


def _arrays(workload: Workload, task: Task) -> dict[str, np.ndarray]:
    X, removed = workload.X, workload.removed
    if task.kind == "curve" and workload.plan:
        return {
            "scores": workload.plan.point(workload.quick[task.predictor], X, removed, task.index)
        }
    estimators = workload.full if "online" in workload.protocols else workload.quick
    held = workload.folds == task.index
    return predict_held_out(estimators[task.predictor], X, removed, held, workload.protocols)


class Checkpoints:
    """Finished tasks on disk, named by a digest of all that their numbers depend on."""

    def __init__(self, folder: Path | None, keys: dict[str, str]) -> None:
        self.folder, self.keys = folder, keys

    def load(self, task: Task) -> Outcome | None:
        if self.folder is None:
            return None
        try:
            with np.load(self.folder / self._name(task), allow_pickle=False) as stored:
                arrays = dict(stored)
            return Outcome(**json.loads(str(arrays.pop("notes"))), arrays=arrays)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, task: Task, outcome: Outcome) -> None:
        if self.folder is not None and outcome.error is None:
            notes = json.dumps({"seconds": outcome.seconds, "warnings": outcome.warnings})
            np.savez(stream := io.BytesIO(), allow_pickle=False, notes=notes, **outcome.arrays)
            write_file(self.folder / self._name(task), stream.getvalue())

    def _name(self, task: Task) -> str:
        return f"{self.keys[task.predictor]}-{task.kind}-{task.index}.npz"


def clear_checkpoints(folder: Path) -> None:
    for pattern in ("*-fold-*.npz", "*-curve-*.npz", ".*.npz.*.tmp"):
        for file in folder.glob(pattern):
            file.unlink(missing_ok=True)
    with suppress(OSError):  # it stays if the user put something in it
        folder.rmdir()
