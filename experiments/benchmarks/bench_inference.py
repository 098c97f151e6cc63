"""Soft evidence on ten leaves of two public networks, against pyAgrum's LazyPropagation."""

import numpy as np
import pandas as pd
import pyagrum
from harness import Comparison, shared, timed

from hmsml.bayes import posterior, read_network

CASES, LEAVES = 10_000, 10
# What each network was built to diagnose.
TARGETS = {"alarm": "LVFAILURE", "hepar2": "Cirrhosis"}


def lazy_posteriors(model: pyagrum.BayesNet, target: str, evidence: dict[str, list]) -> np.ndarray:
    """pyAgrum at its best: one engine with one target, whose evidence is changed in place."""
    engine = pyagrum.LazyPropagation(model)
    engine.setNumberOfThreads(1)  # faster than several, on tables this small
    engine.addTarget(target)
    nodes = [model.idFromName(name) for name in evidence]
    for node, rows in zip(nodes, evidence.values(), strict=True):
        engine.addEvidence(node, rows[0])
    results = []
    for case in zip(*evidence.values(), strict=True):
        for node, likelihoods in zip(nodes, case, strict=True):
            engine.chgEvidence(node, likelihoods)
        engine.makeInference()
        results.append(engine.posterior(target).toarray())
    return np.array(results)


def as_columns(evidence: dict[str, np.ndarray], states: dict[str, tuple[str, ...]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            f"{name}:{state}": column
            for name, values in evidence.items()
            for state, column in zip(states[name], values.T, strict=True)
        }
    )


def compare(name: str, target: str) -> Comparison:
    path, rng = shared("networks", f"{name}.bif"), np.random.default_rng(0)
    network = read_network(path)
    parents = {parent for node in network for parent in node.parents}
    leaves = rng.permutation(sorted(node.name for node in network if node.name not in parents))
    states = {str(leaf): network[leaf].states for leaf in leaves[:LEAVES]}
    evidence = {leaf: rng.uniform(0.05, 1, (CASES, len(names))) for leaf, names in states.items()}
    table, lists = as_columns(evidence, states), {k: v.tolist() for k, v in evidence.items()}

    first, _ = timed(lambda: posterior(network, target, table))
    ours, result = timed(lambda: posterior(network, target, table), repeats=5)
    model = pyagrum.loadBN(str(path))
    theirs, expected = timed(lambda: lazy_posteriors(model, target, lists))
    gap = abs(result.to_numpy() - expected).max()
    return Comparison(
        work=f"{CASES:,} cases of soft evidence on {name}, once planned (first call {first:.2g} s)",
        peer="pyAgrum LazyPropagation",
        our_seconds=ours,
        peer_seconds=theirs,
        target=50,
        agrees=bool(gap < 1e-6),
        agreement=f"within {gap:.0e}",
    )


def measure() -> list[Comparison]:
    return [compare(name, target) for name, target in TARGETS.items()]
