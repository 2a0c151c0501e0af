"""The report of a backtest, or of forecasts that `evaluate` scored."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mfcast.reports.document import Chart, Section, present
from mfcast.reports.nowcast import BANDS
from mfcast.reports.plots import Band, HeatMap, Line, Lines
from mfcast.reports.scores import accuracy_table, measure, sample_tables, scores_of, verdict
from mfcast.reports.subject import ReportData
from mfcast.reports.wording import (
    horizon_words,
    in_order,
    legible,
    places_of,
    spaced_ticks,
    time_ticks,
)

_MOST_LINES, _MOST_CALIBRATED, _MOST_SERIES = 6, 3, 12


def backtest_sections(subject: ReportData) -> list[Section]:
    scores = scores_of(subject)
    scored = scores[scores["n"] > 0]
    if scored.empty:
        return [Section(subject.name, [f"No forecast of {subject.name} has an outcome yet."])]
    with_scores = set(scored["model"])
    subject = replace(subject, chosen=next(one for one in subject.models if one in with_scores))
    own = scored[scored["model"] == subject.headline]
    horizons = _farthest_first(subject, list(own["horizon"]))
    horizon = horizons[-1]
    # The headline and the benchmark, then the best of the rest.
    ranked = scores[scores["horizon"] == horizon].dropna(subset="score").sort_values("relative")
    wanted = dict.fromkeys([subject.headline, subject.run["benchmark"], *ranked["model"]])
    models = [model for model in wanted if model in set(ranked["model"])][:_MOST_LINES]
    items = present(
        accuracy_table(subject, scores),
        _against_outcomes(subject, horizon),
        _by_horizon(subject, scores, models, horizons),
        _cumulative(subject, models, horizon),
        _calibration(subject, models, horizon),
        _selection(subject, horizon),
        *sample_tables(subject),
    )
    return [Section(subject.name, verdict(subject, scores, horizon), items)]


def _farthest_first(subject: ReportData, horizons: list[str]) -> list[str]:
    made = subject.forecasts
    if "days_to_end" not in made or made["days_to_end"].isna().all():
        return horizons
    distances = made.groupby("horizon")["days_to_end"].mean()
    return sorted(horizons, key=lambda horizon: -distances[horizon])


def _made(subject: ReportData, horizon: str) -> str:
    return f"Forecasts made {horizon_words(horizon, subject.noun)}."


def _against_outcomes(subject: ReportData, horizon: str) -> Chart:
    label, low, high = BANDS[0]
    rows = in_order(subject.rows("forecasts", model=subject.headline, horizon=horizon))
    rows = rows.reindex(columns=["period", "actual", "forecast", low, high])
    x = places_of(rows["period"])
    lines = [
        Line("Outcome", x, rows["actual"].tolist(), "outcome"),
        Line(legible(subject.headline), x, rows["forecast"].tolist(), "main"),
    ]
    bands = (Band(label, x, rows[low].tolist(), rows[high].tolist()),) if rows[low].count() else ()
    plot = Lines(lines, subject.scale, ticks=time_ticks(x, rows["period"]), bands=bands)
    return Chart("outcomes", "Forecasts against outcomes", _made(subject, horizon), plot)


def _by_horizon(
    subject: ReportData, scores: pd.DataFrame, models: list[str], horizons: list[str]
) -> Chart | None:
    if len(horizons) < 2:
        return None
    table = scores.pivot(index="horizon", columns="model", values="score").reindex(horizons)
    x = [float(at) for at in range(len(horizons))]
    lines = [_line(subject, model, x, table[model].tolist()) for model in models]
    labels = [legible(horizon) for horizon in horizons]
    name = measure(scores)
    return Chart(
        "horizons",
        "Error by horizon",
        f"From {horizon_words(horizons[0], subject.noun)} to "
        f"{horizon_words(horizons[-1], subject.noun).removeprefix('at ')}. Errors should fall as "
        "data arrives.",
        Lines(lines, name[0].upper() + name[1:], "Horizon", spaced_ticks(x, labels)),
    )


def _line(subject: ReportData, model: str, x: list[float], y: list[float]) -> Line:
    """A model keeps its look from chart to chart."""
    if model == subject.headline:
        return Line(legible(model), x, y, "main")
    return Line(legible(model), x, y, look=subject.models.index(model) - 1)


def _cumulative(subject: ReportData, models: list[str], horizon: str) -> Chart | None:
    gains = subject.rows("cumulative", horizon=horizon)
    if len(gains) < 2:
        return None
    lines = [
        _line(subject, model, places_of(rows["period"]), rows["cumulative"].tolist())
        for model in models
        if len(rows := gains[gains["model"] == model])
    ]
    periods = in_order(gains.drop_duplicates("period"))["period"]
    return Chart(
        "cumulative",
        f"When the models gained on {subject.run['benchmark']}",
        "The benchmark's squared error less the model's, added up: a line rises while its model "
        f"does better. {_made(subject, horizon)}",
        Lines(lines, "Cumulative gain", ticks=time_ticks(places_of(periods), periods)),
    )


def _calibration(subject: ReportData, models: list[str], horizon: str) -> Chart | None:
    lines = []
    for model in models[:_MOST_CALIBRATED]:
        bins = subject.rows("calibration", model=model, horizon=horizon, measure="pit")
        if len(bins):
            x, y = [0.0, *100 * bins["upper"]], [0.0, *100 * bins["share"].cumsum()]
            lines.append(_line(subject, model, x, y))
    if not lines:
        return None
    lines.append(Line("Ideal", [0, 100], [0, 100], "guide"))
    return Chart(
        "calibration",
        "Are the intervals right?",
        "A well-calibrated model follows the diagonal. A line that is steeper in the middle has "
        "intervals that are too wide; one that lies above it forecasts too high. "
        + _made(subject, horizon),
        Lines(lines, "% of outcomes below it", "Percentile of the forecast", y_range=(0, 100)),
    )


def _selection(subject: ReportData, horizon: str) -> Chart | None:
    """The series that a model drew on; or, if no model has several, the lags."""
    for find in (_series_sizes, _lag_sizes):
        for model in subject.models:
            sizes, what = find(subject, model, horizon)
            if len(sizes) > 1 and sizes.any(axis=None):
                return _reliance(subject, model, horizon, sizes, what)
    return None


def _series_sizes(subject: ReportData, model: str, horizon: str) -> tuple[pd.DataFrame, str]:
    rows = subject.rows("contributions", model=model, horizon=horizon)
    if len(rows):
        sizes = rows.pivot(index="series", columns="period", values="contribution").abs()
        sizes = sizes.drop(index="baseline")
        order = (sizes / sizes.sum()).sum(axis=1).sort_values(ascending=False, kind="stable")
        rows = sizes.loc[order.index].rename(subject.describe)
    return rows, "Each series' share of the absolute contributions"


def _lag_sizes(subject: ReportData, model: str, horizon: str) -> tuple[pd.DataFrame, str]:
    own = {"equation": subject.target, "series": subject.target}
    rows = subject.rows("coefficients", model=model, horizon=horizon, **own)
    if len(rows):
        rows = rows.pivot_table("coefficient", "lag", "period").abs().rename("Lag {}".format)
    return rows, "Each lag's share of the absolute coefficients"


def _reliance(
    subject: ReportData, model: str, horizon: str, sizes: pd.DataFrame, what: str
) -> Chart:
    periods = sorted(subject.rows("forecasts", model=model, horizon=horizon)["period"])
    shown = (sizes / sizes.sum()).reindex(columns=periods).fillna(0.0).head(_MOST_SERIES)
    top = float(shown.max(axis=None)) or 1.0
    plot = HeatMap(
        np.sqrt(shown.to_numpy() / top).round(2).tolist(),
        [(float(row), label) for row, label in enumerate(shown.index)],
        time_ticks(range(len(periods)), periods, letters=28),
        "",
        [(0.0, "Not used"), (0.5, f"{top / 4:.0%}"), (1.0, f"{top:.0%}")],
    )
    some = f", for {len(shown)} of the {len(sizes)} ever used" * (len(shown) < len(sizes))
    caption = f"{what}{some}. {_made(subject, horizon)}"
    return Chart("selection", f"What {model} relied on", caption, plot)
