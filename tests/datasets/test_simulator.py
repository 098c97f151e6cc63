import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from hmsml import InputError
from hmsml.datasets import make_encounters, read_encounters

WEIGHTS = ["alpha", "beta", "gamma"]


def terms(X):
    benefit, cost, deficit = (X.filter(like=k).sum(axis=1) for k in ("benefit", "cost", "deficit"))
    p = X["p_success"]
    return np.column_stack([p * benefit, -p * cost, -(1 - p) * deficit])


def test_the_truth_follows_the_utility():
    X, _, truth = make_encounters(
        n_criteria=7, n_groups=3, drift=0.1, n_context=2, random_state=0, return_truth=True
    )
    utility = (terms(X) * truth[WEIGHTS]).sum(axis=1) + truth["epsilon"]
    np.testing.assert_allclose(truth["probability"], expit(utility), atol=1e-12)
    assert (X.filter(regex="benefit|cost|deficit") >= 0).sum().tolist() == [len(X)] * 21


def test_logistic_regression_recovers_the_weights_from_the_decisions():
    X, y = make_encounters(100, 400, spread=0, n_context=2, random_state=0)
    model = LogisticRegression(C=1e6).fit(np.c_[terms(X), X.filter(like="context")], y)
    np.testing.assert_allclose(model.coef_[0], [1, 1, 1, 0.5, -0.5], atol=0.05)
    assert y.mean() == pytest.approx(0.5, abs=0.03)


def test_groups_spread_and_drift_have_the_stated_sizes():
    X, _, truth = make_encounters(
        3000,
        4,
        n_groups=3,
        disagreement=1,
        spread=0.2,
        drift=0.05,
        random_state=0,
        return_truth=True,
    )
    first = truth[X["order"] == 1].groupby(X["group"])[WEIGHTS]
    np.testing.assert_allclose(first.mean(), np.outer([1, 0, -1], [1, 1, 1]), atol=0.03)
    np.testing.assert_allclose(first.std(), 0.2, rtol=0.1)
    np.testing.assert_allclose(truth.groupby(X["operator"])[WEIGHTS].diff().std(), 0.05, rtol=0.05)


def test_empty_cells_change_nothing_else():
    X, y = make_encounters(random_state=1)
    holed, same = make_encounters(missing=0.2, random_state=1)
    assert holed["cost_time"].isna().mean() == pytest.approx(0.2, abs=0.04)
    assert holed.fillna(X).equals(X) and same.equals(y)
    assert not make_encounters(random_state=np.random.RandomState(1))[1].equals(y)


@pytest.mark.filterwarnings("error")
def test_a_simulated_table_reads_back(save):
    X, y = make_encounters(n_groups=2, n_context=1, missing=0.1, random_state=0)
    read = read_encounters(save(X.assign(removed=y).to_csv(index=False)))
    pd.testing.assert_frame_equal(read[0], X, check_exact=True)
    pd.testing.assert_series_equal(read[1], y)


@pytest.mark.parametrize(
    "wrong", [{"n_operators": 0}, {"n_encounters": 2.5}, {"n_groups": 31}, {"drift": np.nan}]
)
def test_refusals(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} must be"):
        make_encounters(**wrong)
