"""Runs independent tasks here, on local processes or on a Dask cluster, with the same results."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config
from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

from hmsml._errors import InputError, import_extra

_T = TypeVar("_T")
_CONNECT_SECONDS, _WORKER_SECONDS, _CLUSTER_ATTEMPTS = 10, 30, 3
_DEFAULT_JOBS = 4  # each process holds its own copy of the libraries, about half a gigabyte
# Thread limits and warning filters belong to a whole process, so it runs one task at a time.
_ONE_AT_A_TIME = threading.RLock()


class _Shared:
    """Holds what every task needs, so that Dask sends it once and in one piece."""

    def __init__(self, value: Any) -> None:
        self.value = value


def run_tasks(
    work: Callable[[Any, Any], _T],
    shared: Any,
    tasks: Sequence[Any],
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Iterator[tuple[int, _T]]:
    """Yield each task's position and ``work(shared, task)``, in the order that they finish.

    Keep tasks small and put the data in ``shared``. Each task runs on one thread: that stops
    workers from fighting over cores, and keeps sums in one order wherever they are made.
    """
    if jobs == 0:
        raise InputError("expected 1 or more jobs, or -1 for one on each core, got 0")
    holder, waiting = _Shared(shared), dict(enumerate(tasks))
    jobs = min(cpu_count(), _DEFAULT_JOBS) if jobs is None else jobs
    jobs = min(jobs if jobs > 0 else max(1, cpu_count() + 1 + jobs), len(tasks))
    if scheduler and waiting:
        yield from _on_cluster(work, holder, waiting, scheduler)
    elif jobs > 1:
        yield from _on_processes(work, holder, waiting, jobs)
    else:
        yield from (_run(work, holder, *item) for item in waiting.items())


def _run(work: Callable[[Any, Any], _T], shared: _Shared, index: int, task: Any) -> tuple[int, _T]:
    with _ONE_AT_A_TIME, threadpool_limits(1), parallel_config(backend="sequential"):
        return index, work(shared.value, task)


def _spread(work: Callable[..., Any], shared: _Shared, waiting: dict[int, Any], **how: Any) -> Any:
    parallel = Parallel(return_as="generator_unordered", batch_size=1, **how)
    return parallel(delayed(_run)(work, shared, *item) for item in list(waiting.items()))


def _on_processes(
    work: Callable[..., _T], shared: _Shared, waiting: dict[int, Any], jobs: int
) -> Iterator[tuple[int, _T]]:
    start = {"initializer": _end_with_parent, "initargs": (os.getpid(),)}
    try:
        with parallel_config("loky", inner_max_num_threads=1, max_nbytes=None, **start):
            yield from _spread(work, shared, waiting, n_jobs=jobs)
    except BrokenExecutor as error:
        raise InputError("a worker process died, perhaps out of memory; try fewer jobs") from error
    # Idle workers would hold their memory while the results are drawn and logged.
    get_reusable_executor(reuse=True).shutdown(wait=True)


def _end_with_parent(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(
    work: Callable[..., _T], shared: _Shared, waiting: dict[int, Any], address: str
) -> Iterator[tuple[int, _T]]:
    distributed = import_extra("distributed", "cluster")
    with _client(distributed, address) as client:
        for attempt in range(1, _CLUSTER_ATTEMPTS + 1):
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError as error:
                raise InputError(f"the Dask scheduler at {address} has no workers") from error
            try:
                with parallel_config("dask", client=client, scatter=[shared]):
                    for index, result in _spread(
                        work, shared, waiting, n_jobs=-1, pre_dispatch="all"
                    ):
                        del waiting[index]
                        yield index, result
                return
            except (CancelledError, OSError, distributed.KilledWorker) as error:
                # A worker took the last copy of the data with it; send it again.
                if attempt == _CLUSTER_ATTEMPTS or client.status != "running":
                    cause = f"the Dask cluster at {address} failed: {error!r}"
                    raise InputError(cause) from error


@contextmanager
def _client(distributed: Any, address: str) -> Iterator[Any]:
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from error
    with client:
        yield client
