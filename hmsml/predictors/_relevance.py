"""How much each feature should count when cases are compared."""

import numpy as np

_FLOOR = 0.25


def relevance(data: np.ndarray, removed: np.ndarray) -> np.ndarray:
    """Weights with a largest value of 1, by each feature's linear effect on the decision.

    The floor keeps a feature that acts only through others, or not linearly, in the comparison.
    """
    step = -(-len(data) // 50_000)
    centred = data[::step] - data[::step].mean(axis=0)
    ridge = (10 + 0.02 * len(centred)) * np.eye(data.shape[1])
    effects = np.abs(np.linalg.solve(centred.T @ centred + ridge, centred.T @ removed[::step]))
    return np.maximum(effects / (effects.max() or 1.0), _FLOOR)
