import pytest

from scripts.replicate.figures import figure_table
from scripts.replicate.hier_mfvar import (
    forecasts,
    hindsight,
    indicator,
    medium_gap,
    nowcasts,
    simulation,
)
from scripts.replicate.options import Options


def test_the_hierarchy_estimates_the_slopes_best():
    ours = simulation(Options(quick=True)).set_index("quantity")["ours"]

    errors = ours[[f"MSE x 1000, {name}" for name in ("hierarchical", "lasso", "ridge", "OLS")]]
    assert errors.is_monotonic_increasing
    assert ours["MCC, hierarchical"] > ours["MCC, lasso"] + 0.1


def test_the_indicator_has_the_papers_correlations():
    table = figure_table(indicator("small")).set_index("quantity")

    # The bundled vintage is later than the authors', so its correlations differ a little.
    whole = table.loc[["indicator, paper weights", "all_columns, paper weights"]]
    assert whole["ours"].tolist() == pytest.approx(whole["paper"].tolist(), abs=0.02)


def test_the_small_systems_errors_are_those_of_table_15(reference_data):
    sparse = figure_table(hindsight("small")).set_index("quantity").loc[["lasso", "hierarchical"]]
    plain = forecasts("small", "2014Q1", ["AR", "random walk", "quarterly", "OLS"])

    assert sparse["ours"].tolist() == pytest.approx(sparse["paper"].tolist(), rel=0.05)
    assert plain["ours"].tolist() == pytest.approx(plain["paper"].tolist(), rel=0.03)


def test_the_medium_system_needs_both_the_authors_grid_and_their_vintage(reference_data):
    *others, authors = medium_gap(Options()).itertuples()

    assert authors.ours == pytest.approx(0.148, rel=0.1)
    assert min(row.ours for row in others) > 1.1 * 0.148


def test_the_small_systems_nowcasts_are_those_of_figure_6(reference_data):
    table = figure_table(nowcasts("small", "2019Q1")).dropna(subset="paper")

    assert table["ours"].tolist() == pytest.approx(table["paper"].tolist(), abs=1e-4)
