import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from hmsml import InputError
from hmsml.faulttree import parse_galileo
from hmsml.risk import CREAMTransformer, DemandRateTransformer, DFTTransformer

SHIFTS = pd.DataFrame(
    {
        "training": ["high experience", "inadequate"],
        "available_time": ["adequate", "continuously inadequate"],
    }
)


def test_cream_feeds_a_fault_tree():
    tree = parse_galileo("toplevel T; T and pump slip; pump lambda=1e-3; slip lambda=1;")
    chain = make_pipeline(
        CREAMTransformer(), DemandRateTransformer({"slip": 0.1}), DFTTransformer(tree, [100])
    ).set_output(transform="pandas")
    errors = CREAMTransformer().transform(SHIFTS)[:, -1]
    expected = np.expm1(-0.1) * np.expm1(-errors * 0.1 * 100)
    assert chain.fit_transform(SHIFTS)["unreliability_100"].to_numpy() == pytest.approx(expected)


def test_cream_feeds_a_classifier():
    chain = make_pipeline(CREAMTransformer(), LogisticRegression())
    assert cross_val_score(chain, pd.concat([SHIFTS] * 10), [0, 1] * 10, cv=2).min() == 1


@pytest.mark.parametrize(
    ("demands", "table", "cause"),
    [
        ({"A": 1}, np.array([[0.1]]), "set_output"),
        ({"A": 1}, pd.DataFrame({"hepp": [0.1]}), "did you mean 'hepp'"),
        ({"A": 1}, pd.DataFrame({"hep": [0.1, 2]}), "row 1, column hep"),
        ({"A": -1}, pd.DataFrame({"hep": [0.1]}), "event A"),
    ],
)
def test_refusals(demands, table, cause):
    with pytest.raises(InputError, match=cause):
        DemandRateTransformer(demands).fit(table)
