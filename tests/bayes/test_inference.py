import numpy as np
import pytest
from scipy.special import softmax

from hmsml import InputError
from hmsml.bayes import Network, Node, _inference, _query
from hmsml.bayes._inference import as_likelihoods, infer


def by_full_joint(network, targets, evidence, cases):
    axis = {node.name: number + 1 for number, node in enumerate(network)}
    operands = [np.ones(cases), [0]]
    for node in network:
        operands += [node.table, [axis[name] for name in (*node.parents, node.name)]]
    for name, values in evidence.items():
        operands += [as_likelihoods(values, len(network[name].states)), [0, axis[name]]]
    joint = np.einsum(*operands, [0, *(axis[name] for name in targets)])
    return joint / joint.sum(axis=tuple(range(1, joint.ndim)), keepdims=True)


@pytest.mark.parametrize("in_logs", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_evidence_matches_the_full_joint(seed, in_logs, random_network, monkeypatch):
    if in_logs:
        monkeypatch.setattr(_inference, "_SMALLEST_SAFE", 10.0)
    rng = np.random.default_rng(seed)
    network = random_network(rng, rng.integers(1, 9))
    cases = rng.choice([1, 7, 300])
    evidence = {}
    for node in network:
        kind, states = rng.integers(5), len(node.states)
        if kind < 2:
            evidence[node.name] = rng.integers(-kind, states, cases)
        elif kind == 2:
            evidence[node.name] = 3 * rng.random((cases, states))
    targets = tuple(rng.permutation([node.name for node in network])[: rng.integers(1, 4)])
    expected = by_full_joint(network, targets, evidence, cases if evidence else 1)
    np.testing.assert_allclose(infer(network, targets, evidence), expected, atol=1e-12)


@pytest.mark.parametrize("chained", [False, True])
def test_long_contradictory_evidence_does_not_underflow(chained):
    """The first half favours one class by 1e1200, and the second half takes it back."""
    table = np.array([[0.999, 0.001], [0.001, 0.999]])
    nodes = [Node("c", "ab", [], [0.3, 0.7])]
    for i in range(801):
        if chained and i:
            nodes.append(Node(f"x{i}", "01", [f"x{i - 1}", "c"], [table, table]))
        else:
            nodes.append(Node(f"x{i}", "01", ["c"], table))
    evidence = {f"x{i}": np.array([i // 400 % 2, i // 400 % 2]) for i in range(801)}
    evidence["x800"] = np.array([1, -1])
    evidence["x3"], evidence["x500"] = np.array([0, -1]), np.array([1, -1])
    expected = [softmax(np.log([0.3 * 0.001, 0.7 * 0.999])), [0.3, 0.7]]
    np.testing.assert_allclose(infer(Network(nodes), "c", evidence), expected, rtol=1e-9)


def test_tiny_and_huge_likelihoods_count_by_their_ratio(fatigue):
    evidence = {"slip": np.array([[1e-320, 2e-320], [1e307, 2e307], [1, 2]])}
    result = infer(fatigue, "tired", evidence)
    np.testing.assert_allclose(result, [[0.8 / 1.02, 0.22 / 1.02]] * 3, rtol=1e-3)


def test_new_tables_on_a_planned_structure_give_new_answers():
    for prior in (0.1, 0.6):
        network = Network(
            [Node("a", "01", [], [1 - prior, prior]), Node("b", "01", "a", np.eye(2))]
        )
        assert infer(network, "b", {})[0, 1] == pytest.approx(prior)


def test_no_cases_give_no_rows(fatigue):
    assert infer(fatigue, "tired", {"slip": np.array([], dtype=int)}).shape == (0, 2)


def test_a_network_too_dense_for_memory_is_refused():
    rng = np.random.default_rng(0)
    roots = [Node(f"r{i}", "abcd", [], [0.25] * 4) for i in range(24)]
    links = [
        Node(f"l{i}_{j}", "01", [f"r{i}", f"r{j}"], rng.dirichlet([1, 1], (4, 4)))
        for i in range(24)
        for j in range(i)
    ]
    with pytest.raises(InputError, match=r"too densely connected.*GiB"):
        infer(Network(roots + links), "r0", {link.name: np.array([0]) for link in links})


@pytest.mark.parametrize(
    "values", [np.array([2]), np.array([0.5]), np.array([[1, -1]]), np.array([[np.nan, 1]])]
)
def test_malformed_evidence_is_refused(fatigue, values):
    with pytest.raises(InputError, match="node slip"):
        infer(fatigue, "tired", {"slip": values})


@pytest.mark.parametrize("seed", range(10))
def test_a_searched_plan_gives_the_same_answer(seed, random_network, monkeypatch):
    monkeypatch.setattr(_query, "_SEARCHES", [(2, 0)])
    rng = np.random.default_rng(seed)
    network = random_network(rng, 10)
    evidence = {node.name: rng.random((3, len(node.states))) for node in network.nodes[5:]}
    evidence["n2"] = np.array([0, 1, 0])
    expected = by_full_joint(network, ("n3", "n0"), evidence, 3)
    np.testing.assert_allclose(infer(network, ("n3", "n0"), evidence), expected, atol=1e-12)
