import numpy as np
import pandas as pd
import pytest

from hmsml import HmsmlWarning, InputError
from hmsml.datasets import make_encounters
from hmsml.predictors import AdaptiveBarrier, BarrierVariant, BayesianBRUClassifier

X, Y = make_encounters(20, 40, n_criteria=1, random_state=0)
VARIANTS = [
    BarrierVariant("gate", 5, set={"cost_time": 6}),
    BarrierVariant("sign", 0, set={"cost_time": 0.5}),
    BarrierVariant("rope", 1, set={"cost_time": 3}),
]


@pytest.fixture
def barrier():
    return AdaptiveBarrier(BayesianBRUClassifier(), VARIANTS, limit=0.3).fit(X, Y)


def test_it_picks_the_cheapest_variant_under_the_limit_or_else_the_safest(barrier):
    chosen = barrier.choose(X)
    risks = pd.DataFrame(
        {v.price: barrier.predictor_.predict_proba(X.assign(**v.set))[:, 1] for v in VARIANTS}
    )
    for (_, row), price, meets in zip(
        risks.iterrows(), chosen["price"], chosen["meets_limit"], strict=True
    ):
        safe = row.index[row <= 0.3]
        assert (price, meets) == ((safe.min(), True) if len(safe) else (row.idxmin(), False))
    assert set(chosen["variant"]) == {"gate", "sign", "rope"}


def test_an_operator_who_keeps_removing_gets_dearer_barriers(barrier):
    met = X[:40].assign(operator="new")
    before = barrier.choose(met)["price"].mean()
    assert barrier.learn(met, "sign", np.ones(40, int)).choose(met)["price"].mean() > before


def test_a_variant_outside_the_data_gets_a_warning():
    wall = BarrierVariant("wall", 9, add={"cost_time": 50})
    with pytest.warns(HmsmlWarning, match="extrapolation"):
        AdaptiveBarrier(BayesianBRUClassifier(), [wall]).fit(X, Y).choose(X)


def test_a_variant_of_an_unknown_column_is_refused():
    typo = BarrierVariant("gate", 1, add={"cost_tme": 1})
    with pytest.raises(InputError, match="did you mean 'cost_time'"):
        AdaptiveBarrier(BayesianBRUClassifier(), [typo]).fit(X, Y)
