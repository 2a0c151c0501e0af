"""What a search adds to a report: the worth of each category, and what choosing costs."""

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from mfcast.evaluation.search import with_and_without
from mfcast.reports.document import Section, Table
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import cells, grid_cells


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
