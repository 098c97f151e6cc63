"""Risk studies: from predictors and human-error models, through a fault tree, to the accident."""

from hmsml.assessment._assess import assess
from hmsml.assessment._result import Assessment, MeasureSet

__all__ = ["Assessment", "MeasureSet", "assess"]
