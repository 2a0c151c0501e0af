"""What a backtest's models selected through time, and how they grouped their lags.

Each view is given `fits`: the report's data, narrowed to one model at one horizon.
"""

from collections.abc import Iterator
from itertools import chain, islice, product

import numpy as np
import pandas as pd

from mfcast.columns.forecasts import BASELINE
from mfcast.evaluation.selection import group_labels, series_choices
from mfcast.reports.document import Block, Chart, Line, Lines, Section, Table
from mfcast.reports.plots import heat_map, led_by_first, periods_of, smoothed, time_ticks
from mfcast.reports.report_data import ReportData, shows
from mfcast.reports.scores import ScoreTerms
from mfcast.reports.wording import cells, if_any_left

_MOST_MAPS, _MOST_CATEGORIES, _MOST_SERIES, _MOST_COLUMNS, _COLOURS = 3, 7, 12, 24, 6


def selection_section(data: ReportData) -> Iterator[Section]:
    """Show each chart for the first model that has it, at the shortest horizon.

    `show: through_time` shows every model, and the shares at every horizon.
    """
    if not data.with_charts:
        return
    everything, blocks = ScoreTerms(data).shows("through_time"), list[Block | None]()
    by_model = [_horizons(data, model) for model in data.models]
    for view in (_series_shares, _inclusion, _relations, _group_maps, _group_rates, _har_agreement):
        horizons = slice(None if everything and view is _series_shares else -1, None)
        found = (list(view(fits) or ()) for own in by_model for fits in own[horizons])
        blocks += chain(*islice(filter(None, found), None if everything else 1))
    if blocks:
        yield Section(f"Selection through time for {data.name}", [], blocks, only="page")


def _horizons(data: ReportData, model: str) -> list[ReportData]:
    """Each horizon at which the model has several fits, the farthest first."""
    days = data.forecasts[data.forecasts["model"] == model].groupby("horizon")["days_to_end"]
    farthest_first = days.mean()[days.size() > 1].sort_values(ascending=False)
    return [data.of(model=model, horizon=horizon) for horizon in farthest_first.index]


def _periods(fits: ReportData) -> pd.Series:
    return periods_of(fits.rows("forecasts").dropna(subset="forecast"))


def _grid(fits: ReportData, rows: pd.DataFrame, index: str, values: str) -> pd.DataFrame:
    """A column for each fit, with zeros where there is no row."""
    return rows.pivot_table(values, index, "period").reindex(columns=_periods(fits)).fillna(0.0)


def reliance_chart(data: ReportData) -> Chart | None:
    """A heat map of the series that a model relied on or, if none has several, of its lags."""
    for find, model in product((_series_sizes, _lag_sizes), data.models):
        sizes, what = find(fits := data.of(model=model))
        if len(sizes) > 1 and sizes.any(axis=None):
            periods = periods_of(fits.rows("forecasts"))
            shown = (sizes / sizes.sum()).reindex(columns=periods).fillna(0.0).head(_MOST_SERIES)
            top = float(shown.max(axis=None)) or 1.0
            key = [(0.0, "Not used"), (0.5, f"{top / 4:.0%}"), (1.0, f"{top:.0%}")]
            some = if_any_left(", for {} of the {} ever used", shown, sizes)
            caption, plot = f"{what}{some}. {fits.made}", heat_map((shown / top) ** 0.5, key)
            return Chart("selection", f"What {model} relied on", caption, plot)
    return None


def _series_sizes(fits: ReportData) -> tuple[pd.DataFrame, str]:
    rows = fits.rows("contributions")
    sizes = rows[rows["series"] != BASELINE].pivot_table("contribution", "series", "period").abs()
    order = (sizes / sizes.sum()).sum(axis=1).sort_values(ascending=False, kind="stable").index
    what = "Each series' share of the absolute contributions"
    return sizes.loc[order].rename(fits.describe), what


def _lag_sizes(fits: ReportData) -> tuple[pd.DataFrame, str]:
    rows = fits.rows("coefficients", equation=fits.target, series=fits.target)
    sizes = rows.pivot_table("coefficient", "lag", "period").abs().rename("Lag {}".format)
    return sizes, "Each lag's share of the absolute coefficients"


def _series_shares(fits: ReportData) -> Iterator[Block]:
    # Series that start late aside, a model that does not select has them all in every fit.
    if (fits.rows("selection_rates", by="series")["rate"] < 1).mean() >= 0.5:
        yield from _shares(fits, "series", f"The series that {fits.model} selected")


def _shares(fits: ReportData, counting: str, title: str) -> Iterator[Block]:
    rows = fits.rows("selection_shares", counting=counting)
    # Without categories, every series has the same share.
    if rows["category"].nunique() < 2 or rows["n_selected"].max() < 2:
        return
    # Ranked over the model's horizons together, so that a category keeps its colour.
    everywhere = fits.rows("selection_shares", counting=counting, horizon=None)
    order = everywhere.groupby("category")["share"].sum().sort_values(ascending=False).index
    periods, shares = _periods(fits), 100 * _grid(fits, rows, "category", "share")
    shares = shares.reindex(order, fill_value=0.0).set_axis(periods.index, axis=1)
    if len(rest := shares.iloc[_MOST_CATEGORIES - 1 :]) > 1:
        shares = shares.drop(rest.index)
        shares.loc[f"{len(rest)} others"] = rest.sum()
    stacks = [Line.of(fits.category(name), own.round(2)) for name, own in shares.iterrows()]
    label, ticks = f"% of the selected {counting}", time_ticks(periods)
    typical = rows.groupby("period")["n_selected"].sum().reindex(periods, fill_value=0).median()
    caption = f"By category. The median fit selected {typical:.0f}. {fits.made}"
    plot = Lines([], label, ticks=ticks, y_range=(0, 100), stacks=stacks)
    yield Chart(f"{counting}-shares", f"{title}, {fits.when(fits.scope['horizon'])}", caption, plot)


def _inclusion(fits: ReportData) -> Iterator[Block]:
    rates = fits.rows("selection_rates", by="series")["inclusion"]
    if rates.isna().all() or (rates == 1).all():
        return
    own = {name: fits.rows(name) for name in ("coefficients", "selection") if name in fits.tables}
    rows = series_choices(own, fits.run["series"]).dropna(subset="inclusion")
    chances = _grid(fits, rows, "series", "inclusion")
    shown = chances.loc[chances.mean(axis=1).nlargest(_MOST_SERIES).index].rename(fits.describe)
    caption = f"The likeliest {len(shown)} of {len(chances)} series. {fits.made}"
    plot = heat_map(shown, [(0.0, "0"), (0.5, "0.5"), (1.0, "1")])
    yield Chart("inclusion", f"Inclusion probabilities in {fits.model}", caption, plot)


@shows("relations")
def _relations(fits: ReportData, rows: pd.DataFrame) -> Iterator[Block]:
    used = _grid(fits, rows.assign(used=1.0), "column", "used")
    shown = used.loc[used.sum(axis=1).nlargest(_MOST_COLUMNS).index].sort_index()
    some = if_any_left(" These are the commonest of {1}.", shown, used)
    caption = f"The columns that make up its coincident indicator at each origin.{some} {fits.made}"
    title = f"The nowcasting relations of {fits.model}"
    plot = heat_map(shown, [(0.0, "Left out"), (1.0, "Selected")])
    yield Chart("relations", title, caption, plot)
    yield from _shares(fits, "relations", title)


@shows("groups")
def _group_maps(fits: ReportData, groups: pd.DataFrame) -> Iterator[Block]:
    """Map the lag groups of the series kept most often, among those with several lags in use."""
    by_series, periods = groups.groupby("series", sort=False), pd.Index(_periods(fits))
    kept = by_series["period"].nunique()[by_series["last_lag"].max() > 0]
    for series in kept.nlargest(_MOST_MAPS).index:
        runs = by_series.get_group(series)
        lags = int(runs["last_lag"].max()) + 1
        labels = group_labels(runs, periods.get_indexer(runs["period"]), (len(periods), lags)).T
        colours = pd.DataFrame((labels - 1) % _COLOURS + 1, columns=periods).where(labels > 0, 0)
        used = range(1, min(int(labels.max()), _COLOURS) + 1)
        key = [(0.0, "Dropped"), *((float(group), f"Group {group}") for group in used)]
        ticks = [(float(lag), f"Lag {lag}") for lag in range(0, lags, (lags + 11) // 12)]
        repeat = f" Colours repeat after {_COLOURS} groups." * bool(labels.max() > _COLOURS)
        caption = f"Lags of one colour share a coefficient; lag 0 is the newest.{repeat}"
        plot = heat_map(colours, key, row_ticks=ticks, categorical=True)
        title = f"How {fits.model} grouped {fits.describe(series)}"
        yield Chart("groups", title, f"{caption} {fits.made}", plot)


@shows("group_rates")
def _group_rates(fits: ReportData, rates: pd.DataFrame) -> Iterator[Block]:
    shown = rates.nsmallest(_MOST_SERIES, "dropped")
    rows = cells(shown, series=fits.describe, dropped=".0%", fused=".0%", apart=".0%")
    caption = (
        "The share of fits that used none of a series' lags, added some up, or kept them all "
        f"single, for {len(rows)} of the {len(rates)} series ever used. {fits.made}"
    )
    headers = ["Series", "Dropped", "Fused", "Apart"]
    yield Table(f"How {fits.model} treated each series", caption, headers, rows)


@shows("har_agreement")
def _har_agreement(fits: ReportData, own: pd.DataFrame) -> Iterator[Block]:
    everyone, periods = fits.rows("har_agreement", target=None), _periods(fits)
    targets = everyone["target"].nunique()
    paths = [(f"Median of {targets} targets", everyone)] * (targets > 1) + [(fits.name, own)]
    lines = led_by_first(
        (label, periods.map(rows.groupby("period")["rand_index"].median())) for label, rows in paths
    )
    caption = f"The index is 1 if the groups are HAR's, and about 0 by chance. {fits.made}"
    reach = min(0.0, *(np.nanmin(line.y) for line in lines)) - 0.03, 1.03
    plot = Lines(lines, "Adjusted Rand index", ticks=time_ticks(periods), y_range=reach)
    title = f"How close {fits.model} is to HAR's groups"
    yield smoothed("rand-index", title, caption, plot)
