"""Classifiers that predict whether an operator will remove a barrier."""

from hmsml.predictors._adaptive import AdaptiveBarrier, BarrierVariant
from hmsml.predictors._baselines import LastDecisionClassifier, MajorityClassifier
from hmsml.predictors._bayes_bru import BayesianBRUClassifier
from hmsml.predictors._bbn import BBNClassifier
from hmsml.predictors._blend import BlendClassifier
from hmsml.predictors._cbr import CaseBasedClassifier
from hmsml.predictors._encoder import EncounterEncoder
from hmsml.predictors._forest import CappedForestClassifier
from hmsml.predictors._hsom import HSOMClassifier
from hmsml.predictors._ilc import ILCBRUClassifier
from hmsml.predictors._pipeline import EncounterPipeline
from hmsml.predictors._som import SelfOrganizingMap
from hmsml.predictors._ssom import SSOMClassifier
from hmsml.predictors._usom import USOMClassifier

__all__ = [
    "AdaptiveBarrier",
    "BBNClassifier",
    "BarrierVariant",
    "BayesianBRUClassifier",
    "BlendClassifier",
    "CappedForestClassifier",
    "CaseBasedClassifier",
    "EncounterEncoder",
    "EncounterPipeline",
    "HSOMClassifier",
    "ILCBRUClassifier",
    "LastDecisionClassifier",
    "MajorityClassifier",
    "SSOMClassifier",
    "SelfOrganizingMap",
    "USOMClassifier",
]
