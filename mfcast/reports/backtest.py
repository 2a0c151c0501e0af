"""The report of a backtest, or of forecasts that `evaluate` scored, by target and across them."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from mfcast.evaluation.reading import UNNAMED_TARGET
from mfcast.evaluation.scoring import DM_LEVEL, MIXED_FREQUENCIES, compared_losses, with_point
from mfcast.reports import scores
from mfcast.reports.document import Band, Block, Chart, Line, Lines, Section, Table, Text
from mfcast.reports.outlook import BANDS, event_meanings
from mfcast.reports.plots import dated, periods_of, smoothed, spaced_ticks, time_ticks
from mfcast.reports.report_data import ReportData, shows
from mfcast.reports.rounds import reasons_table
from mfcast.reports.scores import Scores, ScoreTerms
from mfcast.reports.selection import reliance_chart
from mfcast.reports.wording import cells, count, grid_cells, legible, sentence_case, stars

_MOST_LINES, _MOST_CALIBRATED, _MOST_STRETCHES = 6, 3, 6


def scored(data: ReportData) -> Iterator[Section]:
    """The charts are of the shortest horizon."""
    whole = Scores(data)
    title = "Forecast accuracy" if data.target == UNNAMED_TARGET else data.title
    rows, made = whole.rows, data.forecasts.reindex(columns=["horizon", "days_to_end"])
    horizons = list(rows.loc[(rows["n"] > 0) & (rows["model"] == data.headline), "horizon"])
    if not horizons:
        sentence = f"No forecast of {data.name} has an outcome yet."
        yield Section(title, [sentence], [*scores.notes(data)])
        return
    distances = made.groupby("horizon")["days_to_end"].mean().fillna(0)
    horizons.sort(key=lambda horizon: -distances[horizon])
    nearest = data.of(horizon=horizons[-1])
    ranked = rows[rows["horizon"] == horizons[-1]].dropna(subset="score").sort_values("relative")
    models = _leading(data, list(ranked["model"]))
    blocks = [
        *whole.tables(),
        _against_outcomes(nearest),
        _by_horizon(data, whole, models, horizons) if len(horizons) > 1 else None,
        _cumulative(nearest, models),
        *_average_gain(data, models),
        _calibration(nearest, models),
        reliance_chart(nearest),
        _multi_horizon(data),
    ]
    for name, heading in scores.samples(whole.terms, data.rows("sample_accuracy")):
        blocks += Scores(data.of(sample=name)).tables(name, heading)
    sentences = [*whole.verdict(horizons[-1]), *_timing(data)]
    yield Section(title, sentences, [*blocks, *scores.notes(data)])
    yield from _risk_scores(data) or ()


def _timing(data: ReportData) -> Iterator[str]:
    """Whether the backtest ran in real time, and which release it was scored against."""
    vintages = {name: facts["has_vintages"] for name, facts in data.run.get("series", {}).items()}
    if not vintages:
        return
    limit = "no vintages: the forecasts respect release lags, but see revised values"
    if all(vintages.values()):
        yield "Each forecast used the data as it stood on its day (real time)."
    elif any(vintages.values()):
        yield f"Some series have {limit} (partly real time)."
    else:
        yield f"The data has {limit} (pseudo real time)."
    actual = ScoreTerms(data).settings.actual if vintages.get(data.target) else "latest"
    yield f"Outcomes are the {actual} release."


def _leading(data: ReportData, ranked: Sequence[str]) -> list[str]:
    """The models that a chart shows: the headline and the benchmark, then the first of the rest."""
    wanted = dict.fromkeys([data.headline, data.benchmark, *ranked])
    return [model for model in wanted if model in ranked][:_MOST_LINES]


def _line(data: ReportData, model: str, values: pd.Series) -> Line:
    """A model's line, in the same colour and dashes in every chart."""
    line = Line.of(legible(model), values.where(np.isfinite(values)), "main")
    place = data.models.index(model)
    return line._replace(role="other", look=place - 1) if place else line


def _paths(data: ReportData, rows: pd.DataFrame, models: list[str], column: str) -> Lines:
    """A line through time for each of these models."""
    paths = {model: dated(rows[rows["model"] == model])[column] for model in models}
    lines = [_line(data, model, path) for model, path in paths.items() if len(path)]
    return Lines(lines, column.replace("_", " ").capitalize(), ticks=time_ticks(periods_of(rows)))


def _against_outcomes(data: ReportData) -> Chart:
    label, low, high = BANDS[0]
    rows = with_point(data.rows("forecasts", model=data.headline), ScoreTerms(data).settings.point)
    rows = dated(rows).reindex(columns=["period", "actual", "forecast", low, high])
    outcomes = Line.of("Outcome", rows["actual"], "outcome")
    lines = [outcomes, _line(data, data.headline, rows["forecast"])]
    bands = [Band.of(label, rows[low], rows[high])] if rows[low].count() else []
    plot = Lines(lines, data.scale, ticks=time_ticks(rows["period"]), bands=bands)
    return Chart("outcomes", "Forecasts against outcomes", data.made, plot)


def _by_horizon(data: ReportData, whole: Scores, models: list[str], horizons: list[str]) -> Chart:
    table = whole.rows.pivot(index="horizon", columns="model", values="score").reindex(horizons)
    lines = [_line(data, model, table[model].reset_index(drop=True)) for model in models]
    ticks, name = spaced_ticks(pd.Series(horizons).map(legible)), sentence_case(whole.terms.score)
    first, last = data.when(horizons[0]), data.when(horizons[-1]).removeprefix("at ")
    caption = f"From {first} to {last}. Errors should fall as data arrives."
    return Chart("horizons", "Error by horizon", caption, Lines(lines, name, "Horizon", ticks))


def _added_up(data: ReportData) -> str:
    return f"The benchmark's {ScoreTerms(data).loss} less the model's, added up"


def _cumulative(data: ReportData, models: list[str]) -> Chart | None:
    if len(gains := data.rows("cumulative")) < 2:
        return None
    caption = f"{_added_up(data)}: a line rises while its model does better. {data.made}"
    plot = _paths(data, gains, models, "cumulative_gain")
    return Chart("cumulative", f"When the models gained on {data.benchmark}", caption, plot)


def _average_gain(data: ReportData, models: list[str]) -> Iterator[Block]:
    is_averaged = len(data.rows("cumulative_average")) > 0
    gains = data.rows("cumulative_average" if is_averaged else "cumulative").dropna(subset="gain")
    if len(gains) < 2 or not ScoreTerms(data).shows("through_time"):
        return
    title = f"Gain on {data.benchmark}{', averaged over the horizons' * is_averaged}"
    if is_averaged:  # with one horizon, the usual chart shows it
        caption = f"{_added_up(data)}: a line rises while its model does better."
        plot = _paths(data, gains, models, "cumulative_gain")
        yield Chart("cumulative-average", title, caption, plot)
    yield _by_stretch(title, f"{_added_up(data)} within each stretch.", gains, "gain", "sum")


def _by_stretch(title: str, caption: str, rows: pd.DataFrame, column: str, how: str) -> Table:
    """A path through time for the terminal, cut into a few stretches of equal length."""
    periods = periods_of(rows).to_numpy(object)
    stretches = np.array_split(periods, min(_MOST_STRETCHES, len(periods)))
    starts = {period: stretch[0] for stretch in stretches for period in stretch}
    table = rows.groupby(["model", rows["period"].map(starts)], sort=False)[column].agg(how)
    table = table.unstack(sort=False).reindex(columns=[stretch[0] for stretch in stretches])
    headers, shown = ["Model", *map(str, table)], grid_cells(table, scores.typical(table.stack()))
    caption += " A stretch is named by its first period."
    return Table(title, caption, headers, shown, only="terminal")


def _calibration(data: ReportData, models: list[str]) -> Chart | None:
    lines = []
    for model in models[:_MOST_CALIBRATED]:
        if len(bins := data.rows("calibration", model=model, measure="pit")):
            below = pd.Series([0.0, *100 * bins["share"].cumsum()], [0.0, *100 * bins["upper"]])
            lines.append(_line(data, model, below))
    caption = (
        "A well-calibrated model follows the diagonal. A line that is steeper in the middle has "
        f"intervals that are too wide; one that lies above it forecasts too high. {data.made}"
    )
    every = [*lines, Line("Ideal", [0, 100], [0, 100], "guide")]
    plot = Lines(every, "% of outcomes below it", "Percentile of the forecast", y_range=(0, 100))
    return Chart("calibration", "Are the intervals right?", caption, plot) if lines else None


def _multi_horizon(data: ReportData) -> Table | None:
    tests = data.rows("spa").dropna(subset="average_pvalue")
    pvalues = dict.fromkeys(["average_pvalue", "uniform_pvalue", "weakest_pvalue"], ".3f")
    rows = cells(tests, model=str, n=str, **pvalues)
    caption = (
        "Average p, uniform p: Quaedvlieg's one-sided tests. Weakest p: at the horizon with the "
        "least evidence."
    )
    title = f"Better than {data.benchmark} over all horizons?"
    headers = ["Model", "n", "Average p", "Uniform p", "Weakest p"]
    return Table(title, caption, headers, rows, narrow=True) if rows else None


@shows("risk_scores")
def _risk_scores(data: ReportData, rows: pd.DataFrame) -> Iterator[Section]:
    rows = rows.sort_values("event", kind="stable")
    rows["happened"] = rows["n_events"].astype(str) + " of " + rows["n"].astype(str)
    briers = {"brier": ".3f", "relative_brier": ".2f"}
    shown = cells(rows, event=str, model=str, horizon=str, happened=str, **briers)
    headers = ["Event", "Model", "Horizon", "Happened", "Brier score", "Relative"]
    caption = f"Lower is better; the last column is relative to {data.benchmark}."
    table = Table("", f"{caption} {event_meanings(data)}", headers, shown, "lll", grouped=True)
    yield Section(f"{data.title}: the probabilities of events", [], [table])


@shows("judgement")
def judged(data: ReportData, added: pd.DataFrame) -> Iterator[Section]:
    """Whether judgement helped."""
    models = added[["based_on", "model"]].iloc[0].tolist()
    made = data.rows("forecasts").assign(error=lambda own: (own["actual"] - own["forecast"]).abs())
    wide = made.pivot(index=["horizon", "period"], columns="model", values=["forecast", "error"])
    errors, rows = wide["error"][models][wide["forecast"][models].nunique(axis=1) > 1].dropna(), []
    for horizon in (each for each in made["horizon"].unique() if each in errors.index):
        before, after = errors.loc[horizon].to_numpy().T
        roots = (data.digits(np.sqrt(np.mean(each**2))) for each in (before, after))
        rows.append([horizon, f"{(after < before).sum()} of {after.size}", *roots])
    headers = ["Horizon", "Helped in", "RMSE of the model", "With judgement"]
    table = Table("", "Over the periods that judgement changed.", headers, rows) if rows else None
    sentence = (
        f"Judgement was added in {count(added['period'].nunique(), 'period')}; the other tables "
        f"score the result as \u201c{models[1]}\u201d."
    )
    yield Section(f"{data.title}: judgement", [sentence], [table, reasons_table([data], "page")])


def overview(targets: list[ReportData], with_notes: bool = False) -> Section:
    data, tables, terms = targets[0], targets[0].tables, ScoreTerms(targets[0])
    summary, gap = tables["summary"], "ratio to" if terms.is_ratio else "difference from"
    caption = (
        f"Loss: the median target's mean {terms.loss}. Relative: the median {gap} that of "
        f"{data.benchmark}. DM wins, losses: targets on which it is better, or worse, by the "
        f"{terms.test} at {DM_LEVEL:.0%}. MCS: targets on which it is in {terms.confidence_set}. "
        "accuracy.csv has each target's scores."
    )
    blocks = [_summary(f"Across {len(targets)} targets", caption, summary, terms)]
    for name, title in scores.samples(terms, tables.get("sample_accuracy")):
        parts = tables["sample_summary"]
        blocks.append(_summary(title, "", parts[parts["sample"] == name], terms))
    rest = [*_pooled(data, terms), *(scores.notes(data, all_targets=True) if with_notes else ())]
    own = summary[summary["model"] == data.headline].set_index("horizon")[f"median_{terms.gap}"]
    ratios = ", and ".join(
        f"{f'{gap:.3f} times' if terms.is_ratio else scores.in_words(gap, '.3f')} that of "
        f"{data.benchmark} {data.when(horizon)}"
        for horizon, gap in own.dropna().items()
    )
    finding = f"{len(targets)} targets were forecast"
    if ratios and data.headline != data.benchmark:
        loss = f"the mean {terms.loss} of {data.headline}"
        finding = f"for the median of {len(targets)} targets, {loss} was {ratios}"
    sentence = f"{scores.span_of(periods_of(tables['forecasts']))}, {finding}."
    return Section("All targets", [sentence], [*blocks, _by_target(targets, terms), *rest])


def _summary(title: str, caption: str, summary: pd.DataFrame, terms: ScoreTerms) -> Table:
    losses = {"loss": summary["median_loss"], "gap": summary[f"median_{terms.gap}"]}
    summary = scores.by_horizon(summary.assign(**losses))
    digits, gap = scores.typical(summary["loss"]), partial(terms.relative, decimals=3)
    rates = dict.fromkeys(["dm_win_rate", "dm_loss_rate", "mcs_rate"], ".0%")
    rows = cells(summary, horizon=str, model=str, n_targets=str, loss=digits, gap=gap, **rates)
    headers = ["Horizon", "Model", "Targets", "Loss", "Relative", "DM wins", "DM losses", "MCS"]
    return Table(title, caption, headers, rows, "ll", grouped=True)


def _by_target(targets: list[ReportData], terms: ScoreTerms) -> Table:
    """The headline model's loss relative to the benchmark's, by target and horizon."""
    first, horizons, rows = targets[0], list(targets[0].tables["summary"]["horizon"].unique()), []
    for data in targets:
        own = data.rows("accuracy", model=first.headline).set_index("horizon").reindex(horizons)
        rows.append([data.name, *own[terms.gap].map(terms.relative) + own[terms.pvalue].map(stars)])
    caption = f"Loss {terms.against} the benchmark's. {terms.stars}"
    headers = ["Target", *(sentence_case(first.when(horizon)) for horizon in horizons)]
    return Table(f"{first.headline} on each target", caption, headers, rows, only="page")


def _pooled(data: ReportData, terms: ScoreTerms) -> Iterator[Block]:
    """What is shown on request across several targets. `data` is that of any of them."""
    if terms.shows("pooled"):
        caption = (
            "Every target counts alike, whatever its units. The log score is a difference, so "
            "above 0 is better; the others are ratios, so below 1 is better."
        )
        pooled, losses = data.tables["pooled"], compared_losses(terms.settings.loss)
        yield from scores.by_benchmark("All targets pooled,", caption, pooled, losses, terms)
        if (pooled["note"] == MIXED_FREQUENCIES).any():
            yield Text(f"Note: {MIXED_FREQUENCIES}.")
    if terms.shows("through_time"):
        for horizon, rows in data.tables["loss_path"].groupby("horizon", sort=False):
            title = f"The median target's {terms.loss}, {data.when(horizon)}"
            plot = _paths(data, rows, _leading(data, data.models), "median_loss")
            caption = "In each period, the median over the targets."
            yield smoothed("median-loss", title, caption, plot)
            caption = "Each period's median over the targets, averaged within each stretch."
            yield _by_stretch(title, caption, rows, "median_loss", "mean")


def search_scores(data: ReportData) -> Iterator[Section]:
    for name, variants in data.run.get("searches", {}).items():
        if not data.folded.isdisjoint(variants):
            text = (
                f"Of the {len(variants)} variants of {name}, only the last and the best at each "
                "horizon are shown above. accuracy.csv has them all."
            )
            yield Section(f"The search {name}", [text])
    for table, build in (("hindsight", _hindsight), ("category_worth", _worth)):
        yield from (build(data, *own) for own in data.rows(table).groupby("model", sort=False))


def _hindsight(data: ReportData, name: str, rows: pd.DataFrame) -> Section:
    last, digits = rows.iloc[-1], data.digits
    gap = "flatters by {:.0%}" if last.flattery >= 0 else "is {:.0%} higher"
    sentence = (
        f"Choosing on past errors only, {name} has an RMSFE of {digits(last.rmsfe)} "
        f"{data.when(last.horizon)}. The {digits(last.winner_rmsfe)} of its best "
        f"member in hindsight {gap.format(abs(last.flattery))}."
    )
    shown = cells(rows, horizon=str, winner=str, winner_rmsfe=digits, rmsfe=digits, flattery=".0%")
    headers = ["Horizon", "Winner in hindsight", "Its RMSFE", name, "Flattery"]
    caption = "Nobody could have known the winner at the time, so do not quote its error."
    table = Table("The winner, and the honest choice", caption, headers, shown, "ll")
    return Section(f"What choosing costs {name}", [sentence], [table])


def _worth(data: ReportData, name: str, rows: pd.DataFrame) -> Section:
    horizons = list(rows["horizon"].unique())
    changes = rows.pivot(index="category", columns="horizon", values="relative_rmsfe")[horizons] - 1
    changes = changes.loc[changes.mean(axis=1).sort_values(ascending=False).index]
    top, mean = changes.index[0], changes.iloc[0].mean()
    sentence = (
        f"{name} would miss {top} most: without it, the RMSFE is {mean:.1%} higher on average."
        if mean > 0
        else f"No single category makes {name} more accurate on average."
    )
    caption = "Above zero, the category helps. The other settings that vary are pooled."
    title = "The change in the RMSFE when a category is left out"
    table = Table(title, caption, ["Without", *horizons], grid_cells(changes, "+z.1%"))
    return Section(f"What each category is worth to {name}", [sentence], [table])
