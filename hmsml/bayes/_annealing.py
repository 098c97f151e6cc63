"""Improves an order of products by simulated annealing on its tree."""

import functools
import math
import random
from collections.abc import Callable, Sequence

_SWEEPS = 600
_MOST_MOVES = 60_000


def annealed(
    path: Sequence[tuple[int, int]],
    scopes: Sequence[int],
    price: Callable[[int, int, int], float],
    seed: int,
) -> list[tuple[int, int]]:
    """The cheapest order met while regrouping (a (b c)) into (b (a c)) at random.

    ``scopes`` has a bit mask for each factor and then for each product of ``path``. ``price``
    takes the masks of two operands and of their product.
    """
    leaves, chance, price = len(path) + 1, random.Random(seed).random, functools.cache(price)
    children, masks = dict(enumerate(path, start=leaves)), list(scopes)
    total = sum(price(masks[a], masks[b], masks[node]) for node, (a, b) in children.items())
    best, best_total = dict(children), total
    sweeps = min(_SWEEPS, _MOST_MOVES // leaves)
    for sweep in range(sweeps):
        heat = 0.5 * (1 - sweep / sweeps) ** 2
        for node in range(leaves, len(masks)):
            a, inner = children[node][:: 1 if chance() < 0.5 else -1]
            if inner < leaves:
                a, inner = inner, a
            if inner < leaves:
                continue
            b, c = children[inner][:: 1 if chance() < 0.5 else -1]
            joined = (masks[a] | masks[c]) & (masks[b] | masks[node])
            old = price(masks[b], masks[c], masks[inner]) + price(
                masks[a], masks[inner], masks[node]
            )
            new = price(masks[a], masks[c], joined) + price(masks[b], joined, masks[node])
            if math.log(new / old) < -heat * math.log(1 - chance()):
                children[node], children[inner], masks[inner] = (b, inner), (a, c), joined
                total += new - old
        if total < best_total:
            best, best_total = dict(children), total

    order, waiting = [], [len(masks) - 1]
    while waiting:
        if (node := waiting.pop()) >= leaves:
            order.append(node)
            waiting.extend(best[node])
    number = {node: position for position, node in enumerate(reversed(order), start=leaves)}
    return [(number.get(a, a), number.get(b, b)) for a, b in map(best.__getitem__, reversed(order))]
