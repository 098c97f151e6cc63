"""The table reader, the bundled driving study and the simulator."""

from hmsml.datasets._driving import load_driving
from hmsml.datasets._encounters import read_encounters
from hmsml.datasets._simulator import make_encounters
from hmsml.datasets._table import read_table

__all__ = ["load_driving", "make_encounters", "read_encounters", "read_table"]
