import numpy as np

from scripts.replicate.hier_mfvar import replicate


def test_the_quick_replication_agrees_with_the_paper():
    table = replicate(2, quick=True).set_index(["exercise", "quantity"])

    assert np.isfinite(table["ours"]).all()
    errors = table.loc[["4.1 slopes"], "ours"].droplevel(0)
    assert errors["MSE x 1000, hierarchical"] < errors["MSE x 1000, OLS"] / 2
    # The bundled vintage is later than the authors', so its correlations differ a little.
    correlations = table.loc[["correlation, small"]].tail(2)
    assert (correlations["ours"] - correlations["paper"]).abs().max() < 0.02
