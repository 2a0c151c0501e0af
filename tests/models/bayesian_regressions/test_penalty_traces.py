import numpy as np
from numpy.testing import assert_allclose

import mfcast
from tests.economy import config_for, monthly_economy


def fit(**settings):
    model = {"kind": "bayes_midas", "burn_in": 0, "chains": 2, **settings}
    return mfcast.fit(config_for(monthly_economy(), {"m": model}), vintage="2019-12-10").tables


def test_a_trace_passes_through_the_final_penalties_of_shorter_chains():
    tuned = {"penalty_by": "approximation"}
    traces = fit(draws=1030, **tuned)["penalty_traces"]

    for sweep in (21, 515, 1030):
        logs = np.log(traces[traces["sweep"] == sweep].set_index("series")["lambda"])
        assert_allclose(
            np.exp(logs.groupby("series").mean()), fit(draws=sweep, **tuned)["selection"]["lambda"]
        )


def test_a_fixed_penalty_has_no_trace():
    assert "penalty_traces" not in fit(draws=100, **{"lambda": 1})
