"""CREAM on uncertain scenarios, against pyAgrum on the exported network."""

import tempfile
from pathlib import Path

import numpy as np
import pyagrum
from bench_inference import as_columns, lazy_posteriors
from harness import Comparison, timed

from hmsml.bayes import write_network
from hmsml.risk import CREAMTransformer

SCENARIOS, PEER_SCENARIOS = 100_000, 1_000


def measure() -> list[Comparison]:
    rng, network = np.random.default_rng(0), CREAMTransformer().to_network()
    levels = {node.name: node.states for node in network if not node.parents}
    evidence = {k: rng.dirichlet(np.ones(len(names)), SCENARIOS) for k, names in levels.items()}
    table = as_columns(evidence, levels)
    # The first call, so planning is included.
    ours, result = timed(lambda: CREAMTransformer().fit_transform(table))

    with tempfile.TemporaryDirectory() as folder:
        write_network(network, Path(folder, "cream.bif"))
        model = pyagrum.loadBN(str(Path(folder, "cream.bif")))
    sample = {name: values[:PEER_SCENARIOS].tolist() for name, values in evidence.items()}
    theirs, expected = timed(lambda: lazy_posteriors(model, "control_mode", sample))
    gap = abs(result[:PEER_SCENARIOS, :4] - expected).max()
    return [
        Comparison(
            work=f"CREAM on {SCENARIOS:,} uncertain scenarios, planning included",
            peer=f"pyAgrum on the exported network, scaled from {PEER_SCENARIOS:,} rows",
            our_seconds=ours,
            peer_seconds=theirs * SCENARIOS / PEER_SCENARIOS,
            target=100,
            agrees=bool(gap < 1e-6),
            agreement=f"within {gap:.0e}",
        )
    ]
