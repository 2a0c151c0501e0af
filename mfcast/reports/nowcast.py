"""The report of a nowcast: a briefing, and then what lies behind it."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import pandas as pd

from mfcast.columns.forecasts import BASELINE
from mfcast.errors import listing
from mfcast.evaluation.selection import with_and_without
from mfcast.panel.paths import ADJUSTED
from mfcast.reports import indicators, news, wording
from mfcast.reports.document import Block, Chart, Interval, Intervals, Section, Table, Text
from mfcast.reports.outlook import HeadlineOutlook, risks_table
from mfcast.reports.plots import waterfall
from mfcast.reports.report_data import MODEL_STEPS, ReportData
from mfcast.reports.wording import MISSING, cells, grid_cells, largest, long_day, period_words

_MOST_BARS, _MOST_PERIODS = 8, 2
_CAUSES = "the model's re-estimation", "a change of settings or series", "judgement"
_IN_A_SENTENCE = dict(zip(MODEL_STEPS.values(), _CAUSES, strict=True))


def briefing(data: ReportData) -> Iterator[Section]:
    """The briefing, then its details. The terminal omits the details of a path, to fit a screen."""
    own, outlook, is_path = data.headline_forecasts, HeadlineOutlook(data), data.shows_path
    first, open_now = own.iloc[0], own.head(1 if is_path else _MOST_PERIODS)
    fan, *other_fans = outlook.fans() if data.with_charts else [None]
    blocks: list[Block | None] = [outlook.table(), fan, risks_table(data)]
    blocks += [block for _, now in open_now.iterrows() for block in _moves(data, now)]
    blocks += [indicators.due_table(data), indicators.heat_table(data)]
    # Why some figures are lacking. A plain nowcast says so on the page alone.
    notes = [Text(note, None if is_path else "page") for note in data.outlook.get("notes", ())]
    credit, notes = _credit(data, first), notes + data.failures() * is_path
    blocks += [Text(text.text, "terminal") for text in (Text(credit), *notes) if is_path]
    title = data.title + (": the outlook" if is_path else f", {period_words(first['period'])}")
    sentences = [*outlook.sentences(), *_context(data, first)]
    is_baseline = data.leads_with_scenario and not is_path
    yield Section(title, sentences, blocks, "page" if is_baseline else None)
    blocks = [*_details(data, list((open_now if is_path else own)["period"])), *other_fans, *notes]
    title = f"Behind the figure for {data.name}"
    yield Section(title, [credit], blocks, "page" if is_baseline or is_path else None)


def overview(targets: list[ReportData]) -> Section:
    """A line for each target, with its first period."""
    rows, first = [], targets[0]
    for data in targets:
        row = data.headline_forecasts.iloc[0]
        figures = data.brief(row["forecast"]), data.brief.span(row["q16"], row["q84"])
        rest = data.digits.signed(row.get("change", float("nan"))), row["model"], data.plain_unit
        rows.append([data.name, period_words(row["period"]), *figures, *rest])
    *_, changes, models, units = map(set, zip(*rows, strict=True))
    unused = {"Change": changes == {MISSING}, "Model": len(models) == 1, "Unit": len(units) == 1}
    caption = f"The unit is: {first.plain_unit}. " * bool(unused["Unit"] and first.unit)
    caption += "forecasts.csv has every model and period."
    headers = ["Target", "Period", "Forecast", "68% interval", "Change", "Model", "Unit"]
    table = Table("Forecasts", caption, headers, rows, "llrrrll", unwrapped=True).without(unused)
    sentences = [first.answer(first.headline_forecasts.iloc[0])]
    sentences.append(f"It is the first of {len(targets)} targets.")
    return Section("All targets", sentences + [f"{first.credit}."] * unused["Model"], [table])


def _context(data: ReportData, now: pd.Series) -> Iterator[str]:
    moves = data.rows("moves", model=data.headline, period=now["period"])
    change, since, cause = now.get("change"), now.get("previous_origin"), ""
    if not moves.empty:
        change, since = moves["change"].sum(), moves["since"].iloc[0]
        steps = news.steps_of(data, moves, len(moves))
        if len(moves) > 1 and (alike := [name for name in steps if steps[name] * change > 0]):
            cause = f", led by {_IN_A_SENTENCE.get(alike[0], alike[0])}"
    if pd.notna(change):
        moved = f"{'up' if change > 0 else 'down'} {data.in_points(data.digits(abs(change)))}"
        moved, cause = ("unchanged", "") if data.digits.is_zero(change) else (moved, cause)
        period = period_words(now["period"], in_full=True)
        yield f"The estimate for {period} is {moved} since {long_day(since)}{cause}."
    if alone := data.model_alone(now):
        yield f"It includes judgement{alone}."
    if pd.notna(now["actual"]) and not data.shows_path:
        yield f"The outcome was {data.brief(now['actual'])}."


def _credit(data: ReportData, now: pd.Series) -> str:
    made = data.forecasts[data.forecasts["period"] == now["period"]]
    points = made.loc[made["model"].map(data.role) != "combination", "forecast"]
    span = data.brief.span(points.min(), points.max())
    return data.credit + f"; the {len(points)} models range from {span}" * (len(points) > 1) + "."


def _moves(data: ReportData, now: pd.Series) -> Iterator[Block | None]:
    """What moved the headline or, if it cannot say, the next model that can."""
    model, moves = data.first_with("moves", period=now["period"])
    if model:
        made = data.rows("forecasts", model=model, period=now["period"]).iloc[0]
        since = moves["since"].iloc[0]
        yield (chart := news.news_chart(data, made, moves, since))
        title = news.moves_title(now["period"], since) + f" ({model})" * (model != data.headline)
        if chart or not data.digits.is_zero(moves["change"].sum()):
            table = news.moves_table(data, title, moves, most=4)
            yield table if chart else replace(table, only=None)


def _details(data: ReportData, periods: list[str]) -> Iterator[Block | None]:
    period = periods[0]
    yield _all_forecasts(data, periods)
    if data.with_charts:
        yield _side_by_side(data, period) if len(data.models) > 1 else None
        yield news.path_chart(data, period)
        model, parts = data.first_with("contributions", 2, period=period)
        if model:
            sizes = parts.set_index("series")["contribution"]
            yield _by_category(data, model, period, sizes)
            yield indicators.weightiest_table(data, model, period, sizes.drop(BASELINE))
    yield indicators.edge_table(data.of(period=period))


def _side_by_side(data: ReportData, period: str) -> Chart:
    made, rows = data.forecasts[data.forecasts["period"] == period], []
    for row in made.sort_values("forecast", ascending=False).itertuples():
        figures = row.forecast, (row.q16, row.q84), (row.q05, row.q95), data.digits(row.forecast)
        rows.append(Interval(wording.legible(row.model), *figures, main=row.model == data.headline))
    title = f"The models side by side, {period_words(period)}"
    caption = "Dots are forecasts, the headline's filled. Bands are the 68% and 90% intervals."
    return Chart("models", title, caption, Intervals(rows, data.scale))


def _by_category(data: ReportData, model: str, period: str, sizes: pd.Series) -> Chart | None:
    steps = largest(sizes.drop(BASELINE).groupby(data.category).sum(), _MOST_BARS)
    title = f"What makes up the {period_words(period)} forecast"
    caption = f"The baseline is what {model} forecasts with every series at its usual level."
    plot = waterfall(data, steps, ("Baseline", "Forecast", sizes.sum()))
    return Chart("contributions", title, caption, plot) if steps else None


def _can_be_negative(data: ReportData) -> bool:
    """Whether to show the chance of a negative value: not for a log or a positive level."""
    measure, past = data.measure.removesuffix(ADJUSTED), data.rows("observed")
    if measure in ("level", "annual_mean") and not past.empty:
        return bool((past["value"] < 0).any() or (data.forecasts["q16"] < 0).any())
    return measure != "log"


def _all_forecasts(data: ReportData, periods: list[str]) -> Table:
    made, digits = data.rows("forecasts").sort_values("period", kind="stable"), data.digits
    made = data.in_words(made[made["period"].isin(periods)])
    forms: dict[str, wording.Form] = {"period": period_words, "model": data.starred, "point": str}
    rows = cells(made, **forms, change=digits.signed, inner=str, outer=str, prob_negative=".0%")
    since, has_sign = made["previous_origin"].dropna().unique(), _can_be_negative(data)
    caption = "* The headline." + " P(<0) is the probability of a negative value." * has_sign
    if len(since):
        caption += f" The change is since the nowcast of {listing(map(long_day, since))}."
    for row in made.dropna(subset="actual").drop_duplicates("period").itertuples():
        caption += f" The outcome for {period_words(row.period)} was {digits(row.actual)}."
    headers = ["Period", "Model", "Forecast", "Change", "68% interval", "90% interval", "P(<0)"]
    main = list(made["model"]).index(data.headline)
    table = Table("The models", caption, headers, rows, "ll", main, grouped=True)
    return table.without({"Change": not len(since), "P(<0)": not has_sign})


def search_range(data: ReportData) -> Iterator[Section]:
    """The nowcast with each category left out, averaged over the other settings that vary."""
    periods, digits = list(data.forecasts["period"].unique())[:4], data.digits
    every = data.tables["forecasts"]  # with the variants that the rest of the report leaves out
    for name, variants in data.run.get("searches", {}).items():
        wide = every[every["target"] == data.target].pivot_table("forecast", "period", "model")
        wide, pairs = wide.loc[periods].reindex(columns=list(variants)), with_and_without(variants)
        if not pairs or any(wide[[*chain(*own)]].isna().any(axis=None) for own in pairs.values()):
            continue
        full = wide[[variant for variant, _ in next(iter(pairs.values()))]].mean(axis=1)
        without = {key: wide[[less for _, less in own]].mean(axis=1) for key, own in pairs.items()}
        means = pd.DataFrame(without).T.sort_values(periods[0], kind="stable")
        low, high = (f"{digits(means.iloc[at, 0])} (without {means.index[at]})" for at in (0, -1))
        sentence = (
            f"With each category left out in turn, {name} puts {data.name} "
            f"{data.during(periods[0])} between {low} and {high}, against {digits(full.iloc[0])} "
            "with all of them."
        )
        rows = [["nothing", *map(digits, full)], *grid_cells(means, digits)]
        caption = "Each figure is the mean over the other settings that vary."
        table = Table("Leaving out a category", caption, ["Without", *periods], rows, main_row=0)
        yield Section(f"How much {name} depends on each category", [sentence], [table])
