"""Transformers from scenarios to human error and system risk."""

from hmsml.risk._accident import AccidentTransformer
from hmsml.risk._cream import CREAMTransformer
from hmsml.risk._demands import DemandRateTransformer
from hmsml.risk._dft import DFTTransformer
from hmsml.risk._facility import errors_per_facility, split_search_time
from hmsml.risk._impact import ImpactAnalysisTransformer
from hmsml.risk._inspection import InspectionTransformer
from hmsml.risk._judgement import expert_probabilities, least_prejudiced

__all__ = [
    "AccidentTransformer",
    "CREAMTransformer",
    "DFTTransformer",
    "DemandRateTransformer",
    "ImpactAnalysisTransformer",
    "InspectionTransformer",
    "errors_per_facility",
    "expert_probabilities",
    "least_prejudiced",
    "split_search_time",
]
