"""The report of a backtest, or of forecasts that `evaluate` scored."""

import numpy as np
import pandas as pd

from mfcast.evaluation.losses import loss_of
from mfcast.reports.document import Chart, Section, present
from mfcast.reports.nowcast import BANDS
from mfcast.reports.plots import Band, Grid, Line, Lines
from mfcast.reports.scores import LOSSES, accuracy_table, measure, scores_of, verdict
from mfcast.reports.subject import Subject
from mfcast.reports.wording import days_of, horizon_words, legible, spaced_ticks

_MOST_LINES, _MOST_SERIES = 6, 12


def backtest_sections(subject: Subject) -> list[Section]:
    scores = scores_of(subject)
    own = scores[(scores["model"] == subject.headline) & (scores["n"] > 0)]
    if own.empty:
        return [Section(subject.name, [f"No forecast of {subject.name} has an outcome yet."])]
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
        _cumulative(subject, scores["loss"].iloc[0], models, horizon),
        _calibration(subject, models, horizon),
        _selection(subject, horizon),
    )
    return [Section(subject.name, verdict(subject, scores, horizon), items)]


def _farthest_first(subject: Subject, horizons: list[str]) -> list[str]:
    made = subject.forecasts
    if "days_to_end" not in made or made["days_to_end"].isna().all():
        return horizons
    distances = made.groupby("horizon")["days_to_end"].mean()
    return sorted(horizons, key=lambda horizon: -distances[horizon])


def _scored(subject: Subject, model: str, horizon: str) -> pd.DataFrame:
    rows = subject.rows("forecasts", model=model, horizon=horizon)
    return rows.dropna(subset=["forecast", "actual"]).sort_values("period")


def _made(subject: Subject, horizon: str) -> str:
    return f"Forecasts made {horizon_words(horizon, subject.noun)}."


def _against_outcomes(subject: Subject, horizon: str) -> Chart:
    rows = subject.rows("forecasts", model=subject.headline, horizon=horizon).sort_values("period")
    periods = list(rows["period"])
    x = days_of(periods)
    lines = [
        Line("Outcome", x, rows["actual"].tolist(), "outcome"),
        Line(legible(subject.headline), x, rows["forecast"].tolist(), "main"),
    ]
    label, low, high = BANDS[0]
    bands = (Band(label, x, rows[low].tolist(), rows[high].tolist()),) * bool(rows[low].count())
    plot = Lines(lines, subject.scale, ticks=spaced_ticks(x, periods), bands=bands)
    return Chart("outcomes", "Forecasts against outcomes", _made(subject, horizon), plot)


def _by_horizon(
    subject: Subject, scores: pd.DataFrame, models: list[str], horizons: list[str]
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


def _line(subject: Subject, model: str, x: list[float], y: list[float]) -> Line:
    """A model keeps its look from chart to chart."""
    if model == subject.headline:
        return Line(legible(model), x, y, "main")
    return Line(legible(model), x, y, look=subject.models.index(model) - 1)


def _cumulative(subject: Subject, loss: str, models: list[str], horizon: str) -> Chart | None:
    def losses(model: str) -> pd.Series:
        rows = _scored(subject, model, horizon).set_index("period")
        return pd.Series(loss_of((rows["actual"] - rows["forecast"]).to_numpy(), loss), rows.index)

    benchmark, lines = subject.run["benchmark"], []
    base = losses(benchmark)
    for model in models:
        gains = (base - losses(model)).dropna().cumsum()
        if model != benchmark and len(gains) > 1:
            lines.append(_line(subject, model, days_of(gains.index), gains.tolist()))
    if not lines:
        return None
    ticks = spaced_ticks(days_of(base.index), list(base.index))
    return Chart(
        "cumulative",
        f"When the models gained on {benchmark}",
        f"The benchmark's {LOSSES[loss]} less the model's, added up: a line rises while its model "
        f"does better. {_made(subject, horizon)}",
        Lines(lines, f"Cumulative gain in {LOSSES[loss]}", ticks=ticks),
    )


def _calibration(subject: Subject, models: list[str], horizon: str) -> Chart | None:
    levels, lines = np.linspace(0, 1, 21), []
    for model in models:
        pits = _scored(subject, model, horizon)["pit"].dropna().to_numpy()
        if pits.size:
            below = (pits[:, None] <= levels).mean(axis=0)
            lines.append(_line(subject, model, (100 * levels).tolist(), (100 * below).tolist()))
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


def _selection(subject: Subject, horizon: str) -> Chart | None:
    for model in subject.models:
        rows = subject.rows("contributions", model=model, horizon=horizon)
        if len(rows) and (rows := rows[rows["series"] != "baseline"])["series"].nunique() > 1:
            break
    else:
        return None
    periods = sorted(subject.rows("forecasts", model=model, horizon=horizon)["period"])
    sizes = rows.pivot(index="series", columns="period", values="contribution").abs()
    shares = (sizes / sizes.sum()).reindex(columns=periods).fillna(0.0)
    shown = shares.loc[shares.mean(axis=1).nlargest(_MOST_SERIES).index]
    top = float(shown.to_numpy().max())
    if not top:
        return None
    plot = Grid(
        np.sqrt(shown.to_numpy() / top).round(2).tolist(),
        [(float(row), subject.describe(name)) for row, name in enumerate(shown.index)],
        spaced_ticks(range(len(periods)), periods, letters=28),
        "",
        [(0.0, "Not used"), (0.5, f"{top / 4:.0%}"), (1.0, f"{top:.0%}")],
    )
    return Chart(
        "selection",
        f"What {model} relied on",
        f"Each series' share of the absolute contributions: the {len(shown)} largest of "
        f"{len(shares)} ever used. {_made(subject, horizon)}",
        plot,
    )
