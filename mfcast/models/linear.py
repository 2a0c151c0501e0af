"""From slopes on a design's standardised columns to a Forecast in the data's units."""

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.lags import Design
from mfcast.errors import FitError
from mfcast.models.base import Forecast, Table
from mfcast.models.distributions import Normal
from mfcast.panel.periods import Calendar

INTERCEPT = "intercept"


def root_mean_square(errors: Floats) -> float:
    """The predictive sd that out-of-sample errors imply; never zero, so that scores exist."""
    return max(float(np.sqrt(np.mean(errors**2))), 1e-100)


def describe_sample(calendar: Calendar, periods: Ints) -> dict[str, int | str]:
    return {
        "sample_start": calendar.label(int(periods[0])),
        "sample_end": calendar.label(int(periods[-1])),
        "n_periods": periods.size,
    }


def coefficient_table(equation: str, by_series: list[tuple[str, Floats]]) -> Table:
    """The non-zero coefficients of one equation, given each series' with its newest lag first."""
    lags = [slopes.nonzero()[0] for _, slopes in by_series]
    counts = [kept.size for kept in lags]
    return {
        # np.full would copy the text once per row.
        "equation": np.array([equation], dtype=object).repeat(sum(counts)),
        "series": np.array([name for name, _ in by_series], dtype=object).repeat(counts),
        "lag": np.concatenate(lags),
        "coefficient": np.concatenate([slopes[slopes != 0] for _, slopes in by_series]),
    }


def linear_forecast(design: Design, slopes: Floats, sd: float) -> Forecast:
    """The baseline is the target's mean; a series contributes by its distance from its own."""
    baseline = float(design.y.mean())
    raw, terms = slopes / design.scale, slopes * design.x_now
    by_series = [(INTERCEPT, np.array([baseline - raw @ design.centre]))]
    contributions = {}
    selected = design.block_ptr.searchsorted(slopes.nonzero()[0], "right") - 1
    for b in dict.fromkeys(selected.tolist()):
        block, columns = design.blocks[b], slice(design.block_ptr[b], design.block_ptr[b + 1])
        by_series.append((block.info.name, block.weights @ raw[columns]))
        contributions[block.info.name] = float(terms[columns].sum())
    return Forecast(
        Normal(baseline + sum(contributions.values()), sd),
        coefficients=coefficient_table(design.target, by_series),
        baseline=baseline,
        contributions=contributions,
        diagnostics={
            **describe_sample(design.calendar, design.periods),
            "n_series": len(design.blocks),
            "n_selected": len(contributions),
        },
        notices=design.notices,
    )


def least_squares_forecast(design: Design) -> Forecast:
    """OLS, with a predictive sd from the errors of leaving out each period in turn."""
    n, p = design.X.shape
    if n < p + 3:
        raise FitError(f"least squares needs more periods than columns: {n} periods, {p} columns")
    y = design.y - design.y.mean()
    U, singular, Vt = np.linalg.svd(design.X, full_matrices=False)
    independent = singular > 1e-10 * singular[:1]
    U, to_slopes = U[:, independent], Vt[independent].T / singular[independent]
    slopes = to_slopes @ (U.T @ y)
    leverage = 1 / n + (U**2).sum(axis=1)
    left_out = (y - design.X @ slopes) / np.maximum(1 - leverage, 1e-8)
    # Leaving out row i moves the fit along that row's own direction, by its left-out error.
    overlap = 1 / n + ((design.X_seen @ to_slopes) * U).sum(axis=1)
    errors = y - design.X_seen @ slopes + overlap * left_out
    return linear_forecast(design, slopes, root_mean_square(errors))
