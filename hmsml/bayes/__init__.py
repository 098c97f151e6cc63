"""Discrete Bayesian networks, with exact inference on a whole table of cases at once."""

from hmsml.bayes._files import read_network, write_network
from hmsml.bayes._learning import fit_network
from hmsml.bayes._network import Network, Node
from hmsml.bayes._posterior import posterior
from hmsml.bayes._tables import noisy_max_table, ranked_table

__all__ = [
    "Network",
    "Node",
    "fit_network",
    "noisy_max_table",
    "posterior",
    "ranked_table",
    "read_network",
    "write_network",
]
