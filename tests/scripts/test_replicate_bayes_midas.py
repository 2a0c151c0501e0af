from scripts.replicate.bayes_midas import application, simulation
from scripts.replicate.options import Options

# About three standard errors of a mean of five replications.
LIMITS = {"TPR": 0.15, "FPR": 0.08, "MCC": 0.2, "MSFE": 0.95, "-LS": 0.25, "CRPS": 0.2}


def test_the_first_design_is_near_the_paper():
    table = simulation(Options(quick=True)).set_index("quantity")

    gaps = (table["ours"] - table["paper"]).abs()
    for score, limit in LIMITS.items():
        assert max(gaps[f"{score}, AGL"], gaps[f"{score}, AGL-SS"]) < limit, score


def test_in_the_recession_the_monthly_data_beat_the_random_walk_and_the_autoregression():
    ours = application(Options(quick=True)).set_index("quantity")["ours"]

    for model in ("AGL", "AGL-SS", "BMA"):
        assert ours[f"RMSFE, {model}"] < 0.8 * min(1, ours["RMSFE, AR(1)"])
        assert ours[f"CRPS, {model}"] < 0.8
        assert ours[f"LS, {model}"] > 0.3
