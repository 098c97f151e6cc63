"""Splits, protocols and scores for barrier-removal predictors."""

from hmsml.evaluation._comparison import Comparison, compare_predictors
from hmsml.evaluation._curve import incremental_curve
from hmsml.evaluation._online import online_proba
from hmsml.evaluation._scores import score_predictions
from hmsml.predictors._folds import OperatorKFold

__all__ = [
    "Comparison",
    "OperatorKFold",
    "compare_predictors",
    "incremental_curve",
    "online_proba",
    "score_predictions",
]
