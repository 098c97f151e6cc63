"""Dynamic fault trees of human-machine systems."""

from hmsml.faulttree._analysis import unreliability
from hmsml.faulttree._elements import BasicEvent, Gate
from hmsml.faulttree._galileo import format_galileo, parse_galileo, read_galileo, write_galileo
from hmsml.faulttree._tree import FaultTree

__all__ = [
    "BasicEvent",
    "FaultTree",
    "Gate",
    "format_galileo",
    "parse_galileo",
    "read_galileo",
    "unreliability",
    "write_galileo",
]
