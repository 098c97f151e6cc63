"""Discrete Bayesian networks, with exact inference on a whole table of cases at once."""

from hmsml.bayes._network import Network, Node
from hmsml.bayes._posterior import posterior

__all__ = ["Network", "Node", "posterior"]
