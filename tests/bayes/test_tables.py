import itertools

import numpy as np
import pytest
from scipy.stats import logistic

from hmsml import InputError
from hmsml.bayes import noisy_max_table, ranked_table


def test_noisy_max_is_the_distribution_of_the_worst_draw():
    rng = np.random.default_rng(0)
    causes, leak = [rng.dirichlet(np.ones(4), n) for n in (3, 2)], rng.dirichlet(np.ones(4))
    expected = np.zeros((3, 2, 4))
    for a, b, c in itertools.product(range(4), repeat=3):
        expected[..., max(a, b, c)] += np.outer(causes[0][:, a], causes[1][:, b]) * leak[c]
    np.testing.assert_allclose(noisy_max_table(causes, leak=leak), expected, atol=1e-15)


def test_a_rare_outcome_keeps_its_digits():
    rare = [[1, 0], [1, 1e-20]]
    assert noisy_max_table([rare, rare])[1, 1, 1] / 2e-20 == pytest.approx(1)


def test_a_ranked_table_is_an_ordered_logit_and_monotone():
    table = ranked_table([3, -1], [0.2, 0.5, 0.6], 0.2, parent_states=[4, 2])
    at_most = table.cumsum(axis=-1)[..., :-1]
    mean = (3 * 2 / 3 + 1) / 4
    np.testing.assert_allclose(at_most[2, 0], logistic(mean, 0.2).cdf([0.2, 0.5, 0.6]))
    assert (np.diff(at_most, axis=0) < 0).all()
    assert (np.diff(at_most, axis=1) > 0).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: noisy_max_table([[[0.5, 0.6]]]), "sum to 1"),
        (lambda: noisy_max_table([np.eye(2), np.eye(3)]), "one number of outcomes"),
        (lambda: noisy_max_table([np.eye(2)] * 40), "limit"),
        (lambda: ranked_table([1] * 40, [0.5], 0.1), "limit"),
        (lambda: ranked_table([0], [0.5], 0.1), "not all 0"),
        (lambda: ranked_table([1], [0.5, 0.4], 0.1), "rising"),
        (lambda: ranked_table([1], [0.5], 0), "spread"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
