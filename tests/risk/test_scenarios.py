"""The scikit-learn contract. Its other checks feed in random numbers, which are no scenarios."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from hmsml import HmsmlWarning, InputError
from hmsml.risk import (
    AccidentTransformer,
    CREAMTransformer,
    ImpactAnalysisTransformer,
    InspectionTransformer,
)

pytestmark = pytest.mark.filterwarnings("ignore:accident severities")

CREW = {
    "training": ["high_experience", "inadequate"] * 6,
    "time_of_day": ["day", None, "night"] * 4,
}
SHEETS = {
    CREAMTransformer: CREW,
    AccidentTransformer: CREW,
    ImpactAnalysisTransformer: {
        "cognitive": ["low", "high"] * 6,
        "dust": ["low", None, "high"] * 4,
    },
    InspectionTransformer: {"q": [0.01, 0.4] * 6, "d": 0.5, "check_cost": 1, "damage": 100},
}


@pytest.fixture(params=SHEETS)
def case(request):
    return request.param(), pd.DataFrame(SHEETS[request.param], index=range(5, 17))


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable", "check_estimator_repr", "check_estimator_tags_renamed",
        "check_valid_tag_types", "check_no_attributes_set_in_init", "check_mixin_order",
        "check_parameters_default_constructible", "check_get_params_invariance",
        "check_set_params", "check_do_not_raise_errors_in_init_or_set_params",
    ],
)  # fmt: skip
def test_common_checks(case, check):
    getattr(estimator_checks, check)(type(case[0]).__name__, case[0])


def test_output_is_named_and_rows_are_independent(case):
    model, X = case
    before = X.copy()
    result = clone(model).set_output(transform="pandas").fit_transform(X)
    assert list(result.columns) == list(model.get_feature_names_out())
    assert result.index.equals(X.index)
    pd.testing.assert_frame_equal(X, before)
    restored = pickle.loads(pickle.dumps(model.fit(X)))
    np.testing.assert_allclose(restored.transform(X.iloc[::-5, ::-1]), result.iloc[::-5])
    np.testing.assert_allclose(restored.transform(X.to_numpy()), result)
    assert restored.transform(X.iloc[:0]).shape == (0, result.shape[1])


def test_it_feeds_a_classifier(case):
    model, X = case
    steps = make_column_transformer((model, list(X.columns))), LogisticRegression(C=1e6)
    assert (
        cross_val_score(make_pipeline(*steps), X, [0, 1] * 6, cv=2, scoring="roc_auc").min() > 0.8
    )


def test_a_column_lost_after_fit_is_pointed_out():
    model = CREAMTransformer().fit(CREW)
    with pytest.warns(HmsmlWarning, match="not given: time_of_day"):
        model.transform({"training": "inadequate"})


def test_an_array_needs_every_column():
    with pytest.raises(InputError, match="these 9 in order"):
        CREAMTransformer().fit([["efficient", "compatible"]])
    assert CREAMTransformer().fit_transform([["efficient", *[None] * 8]]).shape == (1, 5)
