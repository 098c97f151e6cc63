"""Dynamic fault trees of human-machine systems."""

from hmsml.faulttree._analysis import analyse, diagnose, mean_time_to_failure, unreliability
from hmsml.faulttree._couplings import couplings
from hmsml.faulttree._elements import BasicEvent, Gate
from hmsml.faulttree._galileo import format_galileo, parse_galileo, read_galileo, write_galileo
from hmsml.faulttree._importance import importance
from hmsml.faulttree._improvement import Improvement, improve
from hmsml.faulttree._tree import FaultTree
from hmsml.faulttree._unrolling import to_network

__all__ = [
    "BasicEvent",
    "FaultTree",
    "Gate",
    "Improvement",
    "analyse",
    "couplings",
    "diagnose",
    "format_galileo",
    "importance",
    "improve",
    "mean_time_to_failure",
    "parse_galileo",
    "read_galileo",
    "to_network",
    "unreliability",
    "write_galileo",
]
