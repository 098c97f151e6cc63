"""Times hmsml against its peers: ``run.py [NAME ...]``, for the files ``bench_NAME.py``.

Exits with 1 if any answers disagree. A missed speed target is shown, but is no failure, since
it depends on the machine.
"""

import importlib
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness import Comparison, UnavailableError


def measure(name: str) -> tuple[list[Comparison], float]:
    comparisons = importlib.import_module(f"bench_{name}").measure()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return comparisons, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> int:
    found = sorted(Path(__file__).parent.glob("bench_*.py"))
    names = sys.argv[1:] or [path.stem.removeprefix("bench_") for path in found]
    print("| Work | Peer | Ours, s | Peer, s | Ratio | Target | Agreement | Peak MiB |")
    print("|---|---|--:|--:|--:|---|---|--:|", flush=True)
    all_agree = True
    for name in names:
        # A process each, so that peak memory belongs to one benchmark, its peer included.
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            try:
                comparisons, peak = pool.submit(measure, name).result()
            except UnavailableError as reason:
                print(f"Skipped {name}: {reason}", file=sys.stderr)
                continue
        for row in comparisons:
            ratio = row.peer_seconds / row.our_seconds
            all_agree &= row.agrees
            print(
                f"| {row.work} | {row.peer} | {row.our_seconds:.3g} | {row.peer_seconds:.3g} "
                f"| {ratio:,.1f} | {row.target:g}, {'met' if ratio >= row.target else 'MISSED'} "
                f"| {'' if row.agrees else 'DISAGREES: '}{row.agreement} | {peak:,.0f} |",
                flush=True,
            )
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())
