"""The probabilities of the config's events, and in a backtest their scores."""

from collections.abc import Iterator, Mapping
from typing import Any

from mfcast.reports.document import Section, Table
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import count, figure

_MOST_ROWS = 12


def risks_table(data: ReportData) -> Table | None:
    risks = data.rows("risks", model=data.headline)
    if risks.empty:
        return None
    events = list(risks["event"].unique())
    wide = risks.pivot(index="period", columns="event", values="probability")[events]
    step = 3 * (len(wide) // (3 * _MOST_ROWS + 1) + 1) if len(wide) > _MOST_ROWS else 1
    wide = wide.iloc[sorted({0, *range(len(wide) - 1, 0, -step)})]  # months by quarters, say
    rows = [
        [period, *(figure(p, ".0%") for p in chances)] for period, *chances in wide.itertuples()
    ]
    return Table("Risks", _meanings(data), ["Period", *events], rows)


def risk_scores_section(data: ReportData) -> Iterator[Section]:
    scores = data.rows("risk_scores")
    if scores.empty:
        return
    rows = [
        [
            row.event,
            row.model,
            row.horizon,
            f"{row.n_events} of {row.n}",
            figure(row.brier, ".3f"),
            figure(row.relative_brier, ".2f"),
        ]
        for row in scores.sort_values("event", kind="stable").itertuples()
    ]
    headers = ["Event", "Model", "Horizon", "Happened", "Brier score", "Relative"]
    caption = f"Lower is better; the last column is relative to {data.run['benchmark']}."
    table = Table("", f"{caption} {_meanings(data)}", headers, rows, "lll", grouped=True)
    yield Section(f"{data.title}: the probabilities of events", [], [table])


def _meanings(data: ReportData) -> str:
    events = data.run["config"]["risks"]["events"]
    return " ".join(f"{name}: {_in_words(event, data.noun)}." for name, event in events.items())


def _in_words(event: Mapping[str, Any], noun: str) -> str:
    noun = "year" if str(event["measure"]).startswith("annual") else noun
    limits = [f"{side} {event[side]:g}" for side in ("above", "below") if event[side] is not None]
    text = f"`{event['measure']}` is " if event["measure"] else ""
    text += " and ".join(limits)
    text += f" for {count(event['periods'], noun)} in a row" if event["periods"] > 1 else ""
    if event["within"] > 1:
        return f"{text}, at any time in the {count(event['within'], noun)} to that one"
    return text + ", up to that one" * (event["periods"] > 1)
