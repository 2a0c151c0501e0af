"""A target's figures, units and periods as a briefing states them."""

import re
from datetime import date

import pandas as pd

from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import Digits, is_growth_rate, legible, long_day, plain_unit

_ONE_DECIMAL, _TWO_DECIMALS = Digits(10), Digits(1)
_SURE = 0.1  # points: a growth rate whose sd is smaller deserves a second decimal
_SMALL = 0.02  # an sd below this, such as a log difference's, keeps two digits


def brief_digits(unit: str, noun: str, rows: pd.DataFrame) -> Digits:
    """Growth gets one decimal, or two over a month or less; the rest, about a tenth of its sd."""
    spread = rows["sd"][rows["sd"] > 1e-50].median() if "sd" in rows else float("nan")
    if is_growth_rate(unit):
        is_short = "period before" in unit and (noun in ("month", "week", "day") or spread < _SURE)
        return _TWO_DECIMALS if is_short else _ONE_DECIMAL
    if pd.isna(spread):
        return Digits(rows["forecast"].abs().max())
    return Digits(spread * (10 if spread < _SMALL else 20))


def target_digits(data: ReportData) -> Digits:
    """For the figures that lead. `data.digits` is finer, for moves and for the models' table."""
    return brief_digits(data.unit, data.noun, data.forecasts)


def with_unit(data: ReportData, figure: str) -> str:
    if is_growth_rate(data.unit):
        return figure + plain_unit(data.unit, data.noun)
    return figure + data.in_unit


def in_points(data: ReportData, figure: str) -> str:
    """A change in the target's forecast."""
    return f"{figure} points" if is_growth_rate(data.unit) else figure + data.in_unit


def answer(data: ReportData, row: pd.Series, unit: str | None = None) -> str:
    """The opening sentence. `unit` is the row's, if that is not the run's measure."""
    rows = data.forecasts if unit is None else row.to_frame().T
    unit = data.unit if unit is None else unit
    digits, sign = brief_digits(unit, data.noun, rows), "%" * is_growth_rate(unit)
    point = digits(row["forecast"])
    stated = f"at {point}{f' ({unit})' if unit else ''}"
    if sign:
        verb = "fall" if row["forecast"] < 0 and point != digits(0.0) else "rise"
        stated = f"to {verb} {digits(abs(row['forecast']))}{plain_unit(unit, data.noun)}"
    interval = f", with a 68% interval of {digits(row['q16'])}{sign} to {digits(row['q84'])}{sign}"
    return (
        f"{data.name} {during(data, row['period'])} is estimated {stated}"
        f"{interval if pd.notna(row['q16']) else ''}, {data.as_of(row['origin'])}."
    )


def during(data: ReportData, period: str) -> str:
    return data.during(
        period if data.noun in ("week", "day") else period_words(period, in_full=True)
    )


def period_words(period: str, in_full: bool = False) -> str:
    """2026-02 is Feb 2026, or in full February 2026; 2024-04/2025-03 is FY2024/25."""
    if re.fullmatch(r"\d{4}-\d\d", period):
        name, year = long_day(f"{period}-01").split()[1:]
        return f"{name if in_full else name[:3]} {year}"
    if re.fullmatch(r"\d{4}-\d\d-\d\d", period):
        return f"{short_day(period)} {period[:4]}"
    span = re.fullmatch(r"(\d{4})-(\d\d)/\d{4}-(\d\d)", period)
    return _fiscal(int(span[1])) if span and int(span[2]) - int(span[3]) == 1 else period


def year_words(data: ReportData, year: int) -> str:
    """`year` is the one in which the target's calendar or fiscal year begins."""
    return str(year) if data.fact(data.target, "year_starts") in ("", "1") else _fiscal(year)


def _fiscal(year: int) -> str:
    return f"FY{year}/{(year + 1) % 100:02}"


def short_day(day: str) -> str:
    return f"{date.fromisoformat(day).day} {long_day(day).split()[1][:3]}"


def marked(text: str, mark: str) -> str:
    """A day or a model with its footnote's mark, if it has one, on the same line."""
    return f"{text} {mark}".replace(" ", "\N{NO-BREAK SPACE}") if mark else text


def category_label(data: ReportData, category: str) -> str:
    """A series without a category stands under its own name, and is shown by its description."""
    return data.category(category) if data.fact(category, "frequency") else legible(category)
