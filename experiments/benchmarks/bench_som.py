"""A 20 × 20 map on 100,000 × 16 simulated cases, against one pass of MiniSom and of torchsom.

A narrow neighbourhood buys quantisation error with topographic error, so MiniSom is set to end
about as wide as we do; with its default width of 1 it fits more closely but leaves the map
unordered. torchsom runs twice: with its defaults, and with the large batches and learning rate
that were the fastest tried at our quality. Imports and compilation are not timed.
"""

import sys

import numpy as np
from harness import Comparison, timed
from minisom import MiniSom

from hmsml.predictors import SelfOrganizingMap

SIDE, CASES, FEATURES, CLUSTERS = 20, 100_000, 16, 12
TUNED = {"batch_size": 1024, "sigma": 0.75, "learning_rate": 30.0}


def measure() -> list[Comparison]:
    rng = np.random.default_rng(0)
    centres = 2 * rng.normal(size=(CLUSTERS, FEATURES))
    data = centres[rng.integers(CLUSTERS, size=CASES)] + rng.normal(size=(CASES, FEATURES))
    data = (data - data.mean(axis=0)) / data.std(axis=0)

    som = SelfOrganizingMap((SIDE, SIDE), "batch", random_state=0)
    ours, _ = timed(lambda: som.fit(data), repeats=7)
    peers = {"MiniSom, one online pass": timed(lambda: by_minisom(data))}
    try:
        peers["torchsom, one pass, tuned"] = timed(lambda: by_torchsom(data, **TUNED), repeats=3)
        peers["torchsom, one pass, defaults"] = timed(lambda: by_torchsom(data))
    except ModuleNotFoundError as absent:
        print(f"Skipped the torchsom rows: {absent}; run: pip install torchsom", file=sys.stderr)

    quantisation, topographic = errors(som.weights_, data)
    rows = []
    for peer, (seconds, weights) in peers.items():
        their_quantisation, their_topographic = errors(weights, data)
        rows.append(
            Comparison(
                work=f"Train a {SIDE}×{SIDE} map on {CASES:,} × {FEATURES}",
                peer=peer,
                our_seconds=ours,
                peer_seconds=seconds,
                target=15,
                agrees=quantisation <= 1.02 * their_quantisation
                and topographic <= their_topographic + 0.05,
                agreement=f"quantisation error {quantisation:.3f} against {their_quantisation:.3f}"
                f", topographic error {topographic:.3f} against {their_topographic:.3f}",
            )
        )
    return rows


def by_minisom(data: np.ndarray) -> np.ndarray:
    som = MiniSom(SIDE, SIDE, FEATURES, sigma=2, random_seed=0)  # the width decays to a third
    som.train(data, len(data), random_order=True)
    return som.get_weights()


def by_torchsom(data: np.ndarray, **settings: float) -> np.ndarray:
    import torch
    from torchsom import SOM

    som = SOM(SIDE, SIDE, FEATURES, epochs=1, device="cpu", **settings)
    cases = torch.tensor(data, dtype=torch.float32)
    som.initialize_weights(cases, "pca")
    som.fit(cases, verbose=False)
    return som.weights.numpy()


def errors(weights: np.ndarray, data: np.ndarray) -> tuple[float, float]:
    """The quantisation and the topographic error, both as MiniSom measures them."""
    judge = MiniSom(SIDE, SIDE, FEATURES)
    judge.get_weights()[:] = weights
    parts = np.split(data, 20)  # it holds every distance at once
    each = [(judge.quantization_error(part), judge.topographic_error(part)) for part in parts]
    quantisation, topographic = np.mean(each, axis=0).tolist()
    return quantisation, topographic
