"""What every estimator must do, whichever it is."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

from hmsml import InputError, predictors
from hmsml.datasets import make_encounters
from hmsml.evaluation import OperatorKFold
from hmsml.predictors import BBNClassifier, HSOMClassifier, ILCBRUClassifier, SelfOrganizingMap

# These wrap other estimators, and have tests of their own.
WRAPPERS = ("AdaptiveBarrier", "CappedForestClassifier", "EncounterPipeline")
KINDS = [getattr(predictors, name) for name in predictors.__all__ if name not in WRAPPERS]
ESTIMATORS = [kind() for kind in KINDS if issubclass(kind, BaseEstimator)]
CLASSIFIERS = [estimator for estimator in ESTIMATORS if hasattr(estimator, "predict_proba")]
VARIANTS = [
    ILCBRUClassifier("published"),
    BBNClassifier("naive"),
    BBNClassifier("bcd"),
    HSOMClassifier(per_criterion=True, algorithm="batch"),
    SelfOrganizingMap(algorithm="batch"),
]


def seeded(estimator):
    made = clone(estimator)
    return made.set_params(random_state=0) if "random_state" in made.get_params() else made


@parametrize_with_checks(ESTIMATORS + VARIANTS)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def table():
    return make_encounters(9, 20, n_groups=2, n_context=1, missing=0.05, random_state=0)


@pytest.mark.parametrize("classifier", CLASSIFIERS, ids=repr)
class TestEveryClassifier:
    def test_in_a_search_over_a_pipeline_of_arrays(self, classifier):
        X = np.random.default_rng(0).normal(size=(60, 2))
        steps = Pipeline([("scale", StandardScaler()), ("model", seeded(classifier))])
        search = GridSearchCV(steps, {"scale__with_std": [True, False]}, cv=2, error_score="raise")
        probabilities = search.fit(X, X[:, 0] > 0).predict_proba(X)
        np.testing.assert_allclose(probabilities.sum(axis=1), np.ones(60))

    def test_in_cross_validation_on_a_table(self, classifier):
        X, y = make_encounters(12, 40, n_criteria=1, spread=0.1, missing=0.05, random_state=0)
        scores = cross_validate(seeded(classifier), X, y, cv=OperatorKFold(3), scoring="roc_auc")
        blind = get_tags(classifier).classifier_tags.poor_score
        assert (scores["test_score"] == 0.5 if blind else scores["test_score"] > 0.75).all()

    @pytest.mark.parametrize(
        ("respected", "removed"), [("NBR", "BR"), ("no", "yes"), (False, True)]
    )
    def test_labels_in_words_change_nothing(self, classifier, table, respected, removed):
        X, y = table
        expected = seeded(classifier).fit(X, y).predict_proba(X)[:, 1]
        model = seeded(classifier).fit(X, np.where(y, removed, respected))
        found = model.predict_proba(X)[:, list(model.classes_).index(removed)]
        np.testing.assert_allclose(found, expected)

    def test_operators_names_are_no_feature(self, classifier, table):
        X, y = table
        model = seeded(classifier).fit(X, y)
        first, second = (model.predict_proba(X.assign(operator=name)) for name in (1, 9999))
        np.testing.assert_array_equal(first, second)

    def test_columns_go_by_name(self, classifier, table):
        X, y = table
        model = seeded(classifier).fit(X, y)
        shuffled = X[X.columns[::-1]].assign(remark="new")
        np.testing.assert_array_equal(model.predict_proba(shuffled), model.predict_proba(X))
        with pytest.raises(InputError, match=r"missing columns .*cost_time"):
            model.predict(X.drop(columns="cost_time"))

    def test_the_target_among_the_features_is_refused(self, classifier, table):
        X, y = table
        with pytest.raises(InputError, match="target column"):
            seeded(classifier).fit(X.assign(removed=y), y)

    def test_columns_that_are_empty_or_constant(self, classifier):
        X = pd.DataFrame({"benefit_a": np.nan, "cost_a": 3.0, "shift": None}, index=range(12))
        probabilities = seeded(classifier).fit(X, [0, 0, 1] * 4).predict_proba(X)
        assert ((probabilities > 0) & (probabilities < 1)).all()
