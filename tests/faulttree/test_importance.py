from dataclasses import replace

import numpy as np
import pytest

from hmsml import HmsmlWarning, InputError
from hmsml.faulttree import importance, improve, parse_galileo, unreliability

MEASURES = ["PI", "RRW", "RAW", "Birnbaum"]


def test_measures_match_the_whole_chain(random_tree, naive, quiet):
    compared = 0
    trees = [random_tree(seed, events=5) for seed in range(25)]
    for tree in trees + [random_tree(seed, events=3, copies=3) for seed in range(5)]:
        oracle, top = naive(tree), (tree.top, 0.9, True)
        risk = oracle.chance(top)
        for name, row in importance(tree, 0.9).iterrows():
            event = (name, 0.9, True)
            chance, both = oracle.chance(event), oracle.chance(event, top)
            assert row.probability == pytest.approx(chance, abs=1e-10)
            if 1e-6 < chance < 1 - 1e-6 and risk - both > 1e-6:
                given, without = both / chance, (risk - both) / (1 - chance)
                expected = [given / without, risk / without, given / risk, given - without]
                assert list(row[MEASURES]) == pytest.approx(expected, abs=1e-7)
                compared += 1
    assert compared > 50


def test_fuel_filling_has_the_symmetry_that_the_papers_table_lacks(fuel):
    table = importance(fuel, 2000)
    assert list(table.index[:2]) == ["M3", "M4"]
    for left, right in [("M3", "M4"), ("M2", "M5"), ("H2", "H3")]:
        assert list(table.loc[left, MEASURES]) == pytest.approx(list(table.loc[right, MEASURES]))
    total = table.probability * table.RAW + (1 - table.probability) / table.RRW
    assert np.allclose(total, 1)


def test_the_other_methods_agree(fuel):
    exact = importance(fuel, 9000)[MEASURES]
    assert np.allclose(importance(fuel, 9000, "dbn").loc[exact.index, MEASURES], exact, rtol=2e-3)
    for method in ("gibbs", "simulation"):
        table = importance(fuel, 9000, method, confidence=0.999).loc[exact.index]
        for name in MEASURES:
            assert exact[name].between(table[f"{name}_lower"], table[f"{name}_upper"]).all()


def test_past_the_limit_importance_is_simulated(fuel):
    with pytest.warns(HmsmlWarning, match="importance was simulated"):
        assert "RRW_upper" in importance(fuel, 9000, max_states=2, samples=1000)


def test_necessary_and_impossible_events():
    table = importance(parse_galileo("toplevel T; T or A B; A prob=0.1; B lambda=0;"), 1)
    assert table.RRW["A"] == np.inf
    assert table.RRW["B"] == 1 and np.isnan(table.RAW["B"])


def test_the_loop_mends_the_weakest_event_until_the_target_is_met(fuel):
    result = improve(fuel, 1000, 5e-4)
    risks = result.steps.unreliability
    assert result.met and risks.iloc[-1] <= 5e-4 < risks.iloc[-2]
    assert unreliability(result.tree, 1000)[0] == risks.iloc[-1]
    tree = fuel
    for step in result.steps.iloc[1:].itertuples():
        assert step.event == importance(tree, 1000).index[0]
        tree = tree.replace(replace(tree.events[step.event], rate=step.before / 2))
    assert tree == result.tree


def test_only_the_users_improvements_are_applied(fuel):
    def train_once(event):
        return replace(event, rate=1e-6) if event.tag == "human" else None

    with pytest.warns(HmsmlWarning, match="not met.*last improvement that helps"):
        result = improve(fuel, 1000, 1e-4, train_once)
    assert not result.met and sorted(result.steps.event[1:]) == ["H1", "H2", "H3"]
    with pytest.warns(HmsmlWarning, match="not met.*limit on steps"):
        assert (
            list(improve(fuel, 1000, 1e-9, {"M1": 0.5}, max_steps=2).steps.event[1:]) == ["M1"] * 2
        )


def test_an_event_that_protects_is_left_alone():
    tree = parse_galileo("toplevel T; T por A guard; A lambda=1; guard lambda=1;")
    with pytest.warns(HmsmlWarning, match="not met"):
        assert improve(tree, 1, 0.01, {"guard": 0.5}).tree == tree


@pytest.mark.parametrize(
    ("target", "improvement", "message"),
    [
        (0, 0.5, "a target above 0"),
        (1e-4, 2, "factor between 0 and 1"),
        (1e-4, {"Y": 0.5}, "'Y' is no basic event"),
        (1e-4, lambda event: 0.5, "expected the improved BasicEvent"),
    ],
)
def test_bad_improvements(fuel, target, improvement, message):
    with pytest.raises(InputError, match=message):
        improve(fuel, 1000, target, improvement)
