"""Times hmsml against its peers: ``run.py [NAME ...]``, for the files ``bench_NAME.py``.

Exits with 1 if any answers disagree. A missed speed target is shown, but is no failure, since
it depends on the machine. ``scaling`` has no peer and is long, so it runs only when named.
"""

import importlib
import sys
from pathlib import Path

from harness import Comparison, UnavailableError, in_own_process, peak_mib, print_growth

SCALING = "scaling"


def measure(name: str) -> tuple[list[Comparison], float]:
    return importlib.import_module(f"bench_{name}").measure(), peak_mib()


def compare(names: list[str]) -> bool:
    """Print the table, and say whether all answers agree."""
    print("| Work | Peer | Ours, s | Peer, s | Ratio | Target | Agreement | Peak MiB |")
    print("|---|---|--:|--:|--:|---|---|--:|", flush=True)
    all_agree = True
    for name in names:
        try:
            # A process each, so that peak memory belongs to one benchmark, its peer included.
            comparisons, peak = in_own_process(measure, name)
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
    return all_agree


def main() -> int:
    files = sorted(Path(__file__).parent.glob("bench_*.py"))
    known, asked = [path.stem.removeprefix("bench_") for path in files], sys.argv[1:]
    if unknown := [name for name in asked if name not in known]:
        print(f"unknown benchmark {unknown[0]!r}; expected: {', '.join(known)}", file=sys.stderr)
        return 2
    with_peers = [name for name in asked or known if name != SCALING]
    all_agree = compare(with_peers) if with_peers else True
    if SCALING in asked:
        print()
        print_growth(importlib.import_module(f"bench_{SCALING}").measure())
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())
