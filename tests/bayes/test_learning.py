import itertools

import numpy as np
import pandas as pd
import pytest

from hmsml import InputError
from hmsml.bayes import Network, Node, fit_network


def test_complete_cases_give_the_smoothed_counts(fatigue):
    cases = pd.DataFrame({"tired": ["yes"] * 3 + ["no"], "slip": ["yes", "no", "yes", "no"]})
    fitted = fit_network(fatigue, cases, prior_strength=2)
    np.testing.assert_allclose(fitted["tired"].table, [2.6 / 6, 3.4 / 6], atol=1e-5)
    np.testing.assert_allclose(fitted["slip"].table, [[1, 0], [2.8 / 5, 2.2 / 5]], atol=1e-5)
    assert fatigue["tired"].table[1] == 0.2


def test_only_the_named_tables_change(fatigue):
    fitted = fit_network(
        fatigue, {"slip": ["yes"] + ["no"] * 19}, nodes=["tired"], prior_strength=0
    )
    assert fitted["tired"].table[1] == pytest.approx(0.5, abs=1e-4)
    np.testing.assert_array_equal(fitted["slip"].table, fatigue["slip"].table)


def test_a_hidden_cause_is_recovered_from_its_three_signs():
    prior, signs = np.array([0.7, 0.3]), np.array([[0.1, 0.8], [0.2, 0.9], [0.3, 0.6]])
    cases = np.array(list(itertools.product([0, 1], repeat=3)))
    shares = np.where(cases[..., None], signs, 1 - signs).prod(axis=1) @ prior
    start = Network(
        [Node("cause", "01", [], [0.5, 0.5])]
        + [Node(name, "01", ["cause"], [[0.6, 0.4], [0.4, 0.6]]) for name in "abc"]
    )
    table = pd.DataFrame(cases, columns=list("abc"))
    fitted = fit_network(start, table, sample_weight=shares, prior_strength=0)
    np.testing.assert_allclose(fitted["cause"].table, prior, atol=1e-3)
    np.testing.assert_allclose([fitted[name].table[:, 1] for name in "abc"], signs, atol=1e-3)


def test_an_impossible_case_is_refused_by_row(fatigue):
    with pytest.raises(InputError, match="row 1: this evidence is impossible"):
        fit_network(fatigue, {"tired": ["yes", "no"], "slip": ["yes", "yes"]})
