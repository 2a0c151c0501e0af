import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from scripts.replicate.startime import from_the_dated_files, main, on_the_papers_matrix
from scripts.replicate.startime_simulation import adjusted_rand_index, har_recovery


def test_the_quick_run_needs_no_data(monkeypatch, capsys):
    monkeypatch.delenv("MFCAST_REFERENCE_DATA", raising=False)

    main(["--quick"])

    printed = capsys.readouterr().out
    assert printed.count("skipped") == 2
    assert printed.count("mixed 3") == 8


def test_the_rand_index_matches_scikit_learn():
    first, second = np.random.default_rng(0).integers(0, 3, (2, 20))

    assert adjusted_rand_index(first, second) == pytest.approx(adjusted_rand_score(first, second))


def test_post_finds_the_groups_of_a_har_process():
    papers, fusing_only = har_recovery(300)

    assert papers["same partition"] > 0.5
    assert fusing_only["exact"] > 0.5


def test_nowcasts_on_the_papers_matrix_are_within_15_percent_of_its_mse(reference_data):
    rows = on_the_papers_matrix(reference_data / "data/startime-macro", quick=False)

    assert [row["ratio"] for row in rows] == pytest.approx([1] * 4, abs=0.15)


def test_nowcasts_from_the_dated_files_beat_the_autoregression(reference_data):
    *ours, ar = from_the_dated_files(reference_data / "data/startime-macro", quick=True)

    assert ar["ratio"] == pytest.approx(1, abs=0.01)
    assert max(row["ours"] for row in ours) < ar["ours"]
