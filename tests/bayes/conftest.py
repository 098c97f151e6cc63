import numpy as np
import pytest

from hmsml.bayes import Network, Node


@pytest.fixture
def fatigue():
    return Network(
        [
            Node("tired", ["no", "yes"], [], [0.8, 0.2]),
            Node("slip", ["no", "yes"], ["tired"], [[1.0, 0.0], [0.9, 0.1]]),
        ]
    )


@pytest.fixture
def random_network():
    def make(rng, size):
        nodes = []
        for number in range(size):
            parents = [nodes[i] for i in rng.permutation(number)[: rng.integers(4)]]
            states = [f"s{i}" for i in range(rng.integers(2, 4))]
            table = rng.dirichlet(np.ones(len(states)), [len(p.states) for p in parents])
            nodes.append(Node(f"n{number}", states, [p.name for p in parents], table))
        return Network(nodes)

    return make
