"""Judgement and its reasons, apart from the model's figure; in a backtest, whether it helped."""

import math
from collections.abc import Iterator

import pandas as pd

from mfcast.reports.alternatives import compared, comparison_chart, meaning
from mfcast.reports.document import Medium, Section, Table
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import count, figure, legible


def judgement_section(data: ReportData) -> Iterator[Section]:
    added = data.rows("judgement")
    if added.empty or (member := added["based_on"].iloc[0]) != data.headline:
        return
    judged = {"With judgement": data.rows("outlook", model=added["model"].iloc[0])}
    paths = compared(data, judged)
    rows = [[p, digits(own), digits.signed(to - own), digits(to)] for p, digits, (own, to) in paths]
    moved = [row for row, (_, _, (own, to)) in zip(rows, paths, strict=True) if own != to]
    sentences = [
        f"With judgement, {data.name} {data.during(period)} is put at {final}, against {own} "
        f"from the model \u201c{member}\u201d."
        for period, own, _, final in moved[:1]
    ]
    caption = meaning(data, [row[0] for row in rows]) if rows else ""
    table = Table("Model and judgement", caption, ["Period", "Model", "Judgement", "Final"], rows)
    chart = comparison_chart(data, "judgement", "Model", judged)
    blocks = [table if rows else None, _reasons(added), chart]
    yield Section(f"{data.title}: judgement", sentences, blocks)


def judgement_scores_section(data: ReportData) -> Iterator[Section]:
    added = data.rows("judgement")
    if added.empty:
        return
    own, judged = (data.rows("forecasts", model=added[c].iloc[0]) for c in ("based_on", "model"))
    both = own.merge(judged, on=["period", "horizon"], suffixes=("", "_judged"))
    both = both.dropna(subset=["actual", "forecast", "forecast_judged"])
    rows = []
    for horizon, one in both[both["forecast"] != both["forecast_judged"]].groupby(
        "horizon", sort=False
    ):
        before, after = ((one["actual"] - one[c]).abs() for c in ("forecast", "forecast_judged"))
        errors = (data.digits(math.sqrt((error**2).mean())) for error in (before, after))
        rows.append([horizon, f"{(after < before).sum()} of {len(one)}", *errors])
    headers = ["Horizon", "Helped in", "RMSE of the model", "With judgement"]
    table = Table("", "Over the periods that judgement changed.", headers, rows)
    sentence = (
        f"Judgement was added in {count(added['period'].nunique(), 'period')}; the other tables "
        f"score the result as \u201c{added['model'].iloc[0]}\u201d."
    )
    blocks = [table if rows else None, _reasons(added, only="page")]
    yield Section(f"{data.title}: judgement", [sentence], blocks)


def _reasons(added: pd.DataFrame, only: Medium | None = None) -> Table:
    rows = []
    for (amount, why, made), own in added.fillna("").groupby(["add", "why", "made"], sort=False):
        first, last, size = own["period"].iloc[0], own["period"].iloc[-1], len(own)
        periods = ", ".join(own["period"]) if size < 4 else f"{size} from {first} to {last}"
        day = f" ({made})" if made else ""
        rows.append([periods, figure(amount, "+zg"), f"{legible(why)}{day}"])
    unit = added["unit"].fillna("").iloc[0]
    caption = f"The amounts are in the target's own unit{f' ({unit})' if unit else ''}."
    return Table("Reasons", caption, ["Period", "Added", "Why"], rows, "lrl", only=only)
