"""The first page of a round: every target in one table, the commentary, and the revisions."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from mfcast.columns.outlook import FORECAST
from mfcast.panel.periods import period_span
from mfcast.reports.document import Block, Medium, Section, Table, Text
from mfcast.reports.outlook import Figures, HeadlineOutlook
from mfcast.reports.report_data import ReportData, as_of
from mfcast.reports.wording import figure, is_growth_rate, legible, period_words, plain_unit

MOST_IN_ROUND = 12  # targets
_MOST_QUARTERS, _MOST_YEARS, _MOST_FANS, _MOST_REVISED = 8, 3, 2, 2
_PARTS = {"data": "Data", "model_change": "Model", "judgement": "Judged"}
_INDENT = "\N{NO-BREAK SPACE}" * 2


def round_section(targets: Sequence[ReportData]) -> Section | None:
    """None for a single target with no title, commentary, name or comparison."""
    run = targets[0].run
    about, title = run.get("round", {}), run["config"].get("report", {}).get("title")
    is_asked = any(about.get(key) for key in ("name", "notes", "compared")) or title
    if targets[0].leads_with_scenario or not (is_asked or len(targets) > 1):
        return None
    if not ((table := round_table(targets)) or is_asked):
        return None
    sentences = [sentence for data in targets for sentence in _summary(data)][:3]
    sentences.append(f"The figures are {as_of(run['vintage'])}.")
    paragraphs = re.split(r"\n\s*\n", about.get("notes") or "")
    blocks: list[Block | None] = [table]
    blocks += [Text(" ".join(legible(text).split())) for text in paragraphs if text]
    if has_own_sheet := len(targets) > 1:
        blocks += [HeadlineOutlook(data).fans()[0] for data in targets[:_MOST_FANS]]
    blocks += [_revisions_table(targets), reasons_table(targets)]
    heading = legible(title or about.get("name") or "All targets")
    return Section(heading, sentences, blocks, ends_sheet=has_own_sheet)


def _shown(data: ReportData) -> pd.DataFrame:
    """A target's quarters and years, with any revisions, by period."""
    rows, revisions = data.rows("overview"), data.rows("revisions")
    if len(revisions):
        rows = rows.merge(revisions.drop(columns="forecast"), "left")
    return rows[rows["span"].isin(["quarter", "year"])].set_index("period")


def _summary(data: ReportData) -> Iterator[str]:
    rows, figures = _shown(data), list[str]()
    firsts = rows[rows["source"] == FORECAST].groupby("span").head(1).sort_values("span")
    for row in firsts.itertuples():
        own, unit = Figures(data, row.measure), " on average" * (row.span == "year" != data.noun)
        if is_growth_rate(own.unit):
            unit = "%" if figures else plain_unit(own.unit, row.span).partition(",")[0]
        figures.append(f"{own.digits(row.forecast)}{unit} in {period_words(row.Index)}")
    if figures:
        yield f"For {data.name}, the forecast is {', and '.join(figures)}."
    else:
        yield data.answer(data.headline_forecasts.iloc[0])


def _periods(targets: Sequence[ReportData]) -> list[str]:
    """The quarters from the last one that all targets have published, then the years ahead."""
    rows = pd.concat([own for own in map(_shown, targets) if len(own)]).reset_index()
    rows = rows.sort_values("period", key=lambda labels: labels.map(lambda p: period_span(p)[1]))
    periods = []
    for span, most in (("quarter", _MOST_QUARTERS), ("year", _MOST_YEARS)):
        own = rows[rows["span"] == span]
        is_ahead = (own["source"] == FORECAST).groupby(own["period"], sort=False).any()
        first = int(is_ahead.argmax()) if is_ahead.any() else len(is_ahead)
        first -= span == "quarter" or first == len(is_ahead)
        periods += list(is_ahead.index[max(first, 0) :][:most])
    return periods


def round_table(targets: Sequence[ReportData]) -> Table | None:
    """A row for each target, above the model's own figures and the earlier round's."""
    targets = [data for data in targets if len(_shown(data))]
    if not 0 < len(targets) <= MOST_IN_ROUND:
        return None
    periods, rows, figures, notes = _periods(targets), [], [], []
    for data in targets:
        own = _shown(data)
        first = own.sort_values("span").iloc[0]
        unit = _unit(data.outlook["units"][first["measure"]], first["span"])
        lines = {"forecast": data.name + f" ({unit})" * bool(unit)}
        lines |= {"model_forecast": f"{_INDENT}without judgement"} if data.is_judged else {}
        lines |= {"previous": _INDENT + _earlier(data)} if "previous" in own else {}
        digits = {measure: Figures(data, measure).digits for measure in own["measure"].unique()}
        own = own.reindex(periods).fillna({"measure": first["measure"]})
        for column, label in lines.items():
            rows.append([label, *(digits[m](x) for m, x in own[["measure", column]].to_numpy())])
            figures.append(own[column].tolist())
        notes.append(f"{data.name} to {period_words(data.outlook['newest'])}")
    caption = (
        f"Outcomes are known for {' and for '.join(notes)}. A year shows the growth of its mean "
        "level or, where the quarters are not growth rates, that mean."
    )
    headers = ["", *map(period_words, periods)]
    return Table("Forecasts", caption, headers, rows, figures=figures, is_wide=True)


def _unit(unit: str, noun: str) -> str:
    """Seasons do not matter to growth on the year."""
    return plain_unit(unit, noun).replace("on the year, not seasonally adjusted", "on the year")


def _earlier(data: ReportData) -> str:
    compared = data.run["round"]["compared"]
    day = period_words(compared["day"]) + ", recomputed" * (not compared["is_recorded"])
    return f"{legible(compared['round'])} ({day})" if compared["round"] else day


def _revisions_table(targets: Sequence[ReportData]) -> Table | None:
    """For each target, its first quarters that are still to be published and its years."""
    rows = []
    for data in (data for data in targets if "previous" in _shown(data)):
        own = _shown(data).dropna(subset="previous").sort_values("span", kind="stable")
        for row in own[own["source"] == FORECAST].groupby("span").head(_MOST_REVISED).itertuples():
            digits = Figures(data, row.measure).digits
            parts = [getattr(row, name) for name in ("change", *_PARTS)]
            cells = map(digits.finer().signed, parts)
            figures = digits(row.previous), digits(row.forecast), *cells
            rows.append([data.name, period_words(row.Index), *figures])
    if not rows:
        return None
    headers = ["", "Period", "Then", "Now", "Change", *_PARTS.values()]
    caption = "The change comes from new data, from a change of model, and from judgement."
    title = f"Revisions since {_earlier(targets[0])}"
    return Table(title, caption, headers, rows, "ll", grouped=True, is_wide=True)


def reasons_table(targets: Sequence[ReportData], only: Medium | None = None) -> Table | None:
    """Each entry of judgement, as the desk wrote it."""
    rows = []
    for data in (data for data in targets if len(data.rows("judgement"))):
        entries = data.rows("judgement").fillna(dict.fromkeys(["why", "made", "unit"], ""))
        same = entries.groupby(["add", "set", "why", "made", "unit"], sort=False, dropna=False)
        for (added, fixed, why, made, unit), own in same:
            periods = list(map(period_words, own["period"]))
            span = f"{periods[0]} to {periods[-1]}" if len(periods) > 2 else ", ".join(periods)
            number = figure(fixed, ",.10g") if pd.isna(added) else figure(added, "+z,.10g")
            what = "set at " * pd.isna(added) + number + f" ({_unit(unit, data.noun)})" * bool(unit)
            day = f" ({period_words(made)})" if made else ""
            name = f"{data.name}, " * (len(targets) > 1)
            rows.append([name + span, what, f"{legible(why)}{day}"])
    headers = ["", "Figure", "Why"]
    return Table("Judgement", "", headers, rows, "lll", only=only, is_wide=True) if rows else None
