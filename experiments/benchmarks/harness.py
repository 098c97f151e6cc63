"""What every benchmark shares: the clock, the reference material and the form of a result."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

_T = TypeVar("_T")


@dataclass(frozen=True)
class Comparison:
    """Seconds for the same work by us and by a peer, and whether the answers agree."""

    work: str
    peer: str
    our_seconds: float
    peer_seconds: float
    target: float
    agrees: bool
    agreement: str


class UnavailableError(Exception):
    """The benchmark cannot run here; the message says why."""


def timed(work: Callable[[], _T], repeats: int = 1) -> tuple[float, _T]:
    """The shortest wall time of several runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def shared(*parts: str) -> Path:
    """A file of the reference material, which is not part of the project."""
    root = Path(os.environ.get("HMSML_SHARED", Path(__file__).resolve().parents[3] / "shared"))
    path = root.joinpath(*parts)
    if not path.exists():
        raise UnavailableError(f"{path} is absent; set HMSML_SHARED")
    return path
