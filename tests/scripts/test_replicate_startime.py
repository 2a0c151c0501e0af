import pytest

from scripts.replicate.startime import from_the_dated_files, main, on_the_papers_matrix, volatility
from scripts.replicate.startime_simulation import har_recovery, simulation


def test_the_quick_run_needs_no_data(monkeypatch, capsys):
    monkeypatch.delenv("MFCAST_REFERENCE_DATA", raising=False)

    main(["--quick"])

    printed = capsys.readouterr().out
    assert printed.count("skipped") == 3
    assert "post, oracle" in printed


def test_fusing_lags_beats_the_lasso_where_the_true_weights_are_flat():
    rows = [row for row in simulation(5, ["mixed3"]) if row["T"] == 200]

    errors = {row["model"]: float(row["MSE x 1000"].split()[0]) for row in rows}
    assert errors["post, oracle"] <= errors["post"] < 0.6 * min(errors["lasso"], errors["OLS"])


def test_post_finds_the_groups_of_a_har_process():
    papers, fusing_only = har_recovery(300)

    assert papers["same partition"] > 0.5
    assert fusing_only["exact"] > 0.5


@pytest.mark.parametrize("matrix", ["nowcast-reduced", "forecast-reduced"])
def test_the_papers_matrix_gives_its_mse_within_15_percent(reference_data, matrix):
    rows = on_the_papers_matrix(reference_data / "data/startime-macro", matrix, quick=True)

    assert [row["ratio"] for row in rows] == pytest.approx([1] * 9, abs=0.15)


def test_nowcasts_from_the_dated_files_beat_the_autoregression(reference_data):
    *ours, ar = from_the_dated_files(reference_data / "data/startime-macro", quick=True)

    assert ar["ratio"] == pytest.approx(1, abs=0.01)
    assert max(row["ours"] for row in ours) < ar["ours"]


def test_a_day_ahead_post_is_close_to_har_on_real_stocks(reference_data):
    table = volatility("1000-20", 2, "2017-01-03").set_index(["horizon", "model"]).loc["1p"]

    assert table["MSFE"]["post"] == pytest.approx(1, abs=0.1)
    assert table["ARI"]["post"] > 0.5
