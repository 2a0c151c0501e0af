"""The outlook: a small table of periods and years, fan charts, and the probabilities of events."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from mfcast.columns.outlook import FORECAST, OWN_ADJUSTMENT
from mfcast.panel.paths import (
    ADJUSTED,
    YEARLY_MEASURES,
    is_growth,
    readable_measure,
    yearly_measure,
)
from mfcast.panel.periods import period_span
from mfcast.reports import wording
from mfcast.reports.document import Band, Chart, Line, Lines, Table
from mfcast.reports.plots import TimeTicks, places_of, spaced_ticks
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import MISSING, Digits, cells, count, long_day, period_words

BANDS = (("90% interval", "q05", "q95"), ("68% interval", "q16", "q84"))
_PAST_SHOWN = {"year": 12, "quarter": 12, "month": 24}
_MONTHS_IN_FULL = 3  # after these, only the last month of each quarter is shown
_MOST_DAYS_OR_WEEKS, _MOST_RISKS = 12, 12
_HEADERS = {"level": "Level", "diff": "Change", "yoy": "On the year", "annual_mean": "Mean level"}
_COLUMNS = ["Period", "Forecast", "68% interval", "90% interval"]
_DAYS_IN = {"year": 365.25, "half-year": 182.6, "quarter": 91.3, "month": 30.44, "week": 7}


class Figures:
    """The headline's `rows` of outlook.csv in one measure, and how to round them.

    `ahead` are those after the newest published period. A bridged hole lies before it.
    """

    def __init__(self, data: ReportData, measure: str) -> None:
        self._data, self.measure = data, measure
        self.rows = data.rows("outlook", model=data.headline, measure=measure).sort_values("period")
        newest = period_span(data.outlook["newest"])[1] if data.outlook else 0
        self.ahead = self.rows.loc[[period_span(p)[1] > newest for p in self.rows["period"]]]
        self.unit = data.outlook.get("units", {}).get(measure, "")
        self.plain_unit = wording.plain_unit(self.unit, data.noun)
        typical = self.ahead.head(1) if len(self.ahead) else self.rows
        self.digits = wording.brief_digits(self.unit, data.noun, typical)

    @classmethod
    def main(cls, data: ReportData) -> "Figures":
        """In the measure that was asked for, or else one that is easy to read."""
        usual = readable_measure(data.outlook["modelled"], data.outlook["units"])
        return cls(data, data.outlook.get("asked") or data.run["config"].get("measure") or usual)

    def years(self) -> "Figures":
        """The years that go below these periods in a table; none if those are years already."""
        has_years = self.measure not in YEARLY_MEASURES and self._data.noun != "year"
        return Figures(self._data, yearly_measure(self.measure) if has_years else "")

    def beside(self) -> list["Figures"]:
        """The other measures that a reader of this one wants to see."""
        if self.measure in YEARLY_MEASURES:
            wanted = list(YEARLY_MEASURES) if self.measure == "annual" else []
        elif is_growth(self.measure) or is_growth(self._data.outlook["modelled"]):
            wanted = ["yoy", "level"]
        else:
            wanted = ["level"] if self.measure != "level" else ["diff"]
        others = (Figures(self._data, measure) for measure in wanted if measure != self.measure)
        return [figures for figures in others if len(figures.rows)]

    def shown(self) -> pd.DataFrame:
        """The newest published row, and as many forecasts as make a small table."""
        rows, ahead, noun = self.rows, self.ahead, self._data.noun
        if ahead.empty:  # all that was asked for is published
            return rows[rows["period"].isin(self._data.rows("forecasts")["period"])]
        places = pd.RangeIndex(len(ahead))
        if noun == "month":
            ends_quarter = ahead["period"].str.endswith(("03", "06", "09", "12"))
            ahead = ahead[ends_quarter | (places < _MONTHS_IN_FULL) | (places == places[-1])]
        elif noun in ("week", "day"):
            ahead = ahead.iloc[sorted({0, *places[:: -(len(ahead) // _MOST_DAYS_OR_WEEKS + 1)]})]
        return rows.loc[[*rows.index[: -len(places)][-1:], *ahead.index]]

    def fan(self, is_main: bool = True) -> Chart | None:
        if self.ahead.empty:
            return None
        data, scale = self._data, self.plain_unit or self._data.name
        past = self.rows[self.rows["source"] != FORECAST].rename(columns={"forecast": "value"})
        past = data.rows("observed") if self.measure == data.measure else past
        return _fan(data, past, self.ahead, scale, "" if is_main else self.measure)


class HeadlineOutlook:
    """The headline's periods and years.

    They come from outlook.csv or, for periods that it does not cover, from the forecasts alone.
    """

    def __init__(self, data: ReportData) -> None:
        self._data, self._own = data, data.headline_forecasts
        self._main = main = Figures.main(data) if data.shows_path else Figures(data, data.measure)
        self._is_path = data.shows_path and len(main.ahead) > 0
        self._is_in_outlook = self._is_path or self._own["period"].isin(main.ahead["period"]).all()

    def sentences(self) -> list[str]:
        data, main, first = self._data, self._main, self._own.iloc[0]
        if self._is_path:
            return [data.answer(main.ahead.iloc[0], main.unit), *_year_sentence(data, main)]
        years = () if main.measure in YEARLY_MEASURES else annual_growth(data, data.rows("annual"))
        return [data.answer(first), *_other_measures(data, first["period"]), *years]

    def table(self) -> Table:
        data, main = self._data, self._main
        if not self._is_in_outlook:
            rows = _with_ranges(self._own.assign(source=FORECAST), data.brief)
            caption = f"Unit: {data.plain_unit}." * bool(data.unit)
            return Table("Outlook", caption, _COLUMNS, rows, main_row=0)
        beside, shown, years = main.beside(), main.shown(), main.years()
        of_years = [Figures(data, "annual_mean" * (other.measure == "level")) for other in beside]
        rows = self._cells(shown, main, beside) + self._cells(years.rows, years, of_years)
        what = "the % change of its mean level" if years.measure == "annual" else "its mean level"
        n_ahead = int(shown.index.isin(main.ahead.index).sum())
        notes = {
            f"Unit: {main.plain_unit}.": main.unit,
            f"A year shows {what}.": len(years.rows),
            f"Some {data.noun}s are skipped; outlook.csv has them all.": n_ahead < len(main.ahead),
            "The last column is without judgement.": data.is_judged,
        }
        headers = [*_COLUMNS, *(_HEADERS[other.measure] for other in beside), "Model"]
        caption, first = wording.those_that_hold(notes), len(shown) - n_ahead
        table = Table("Outlook", caption, headers, rows, main_row=first, narrow=True)
        return table.without({"Model": not data.is_judged})

    def _cells(self, rows: pd.DataFrame, own: Figures, beside: list[Figures]) -> list[list[str]]:
        """After its ranges, a row has the other measures and the figure without judgement."""
        alone = self._data.rows("outlook", model=self._data.based_on, measure=own.measure)
        others = [*((other.rows, other.digits) for other in beside), (alone, own.digits)]
        columns = [dict(zip(o["period"], map(f, o["forecast"]), strict=True)) for o, f in others]
        return [
            row + [column.get(period, MISSING) for column in columns]
            for period, row in zip(rows["period"], _with_ranges(rows, own.digits), strict=True)
        ]

    def fans(self) -> list[Chart | None]:
        data, main = self._data, self._main
        if self._is_path:
            return [main.fan(), *(other.fan(is_main=False) for other in main.beside()[:1])]
        return [_fan(data, data.rows("observed"), self._own, data.scale)]


def _with_ranges(rows: pd.DataFrame, digits: Digits) -> list[list[str]]:
    """A figure that is no forecast has its source in place of its ranges."""
    rows = digits.with_ranges(rows)
    found = cells(rows, period=period_words, forecast=digits, inner=str, outer=str)
    for row, source in zip(found, rows["source"], strict=True):
        if source != FORECAST:
            row[2:] = source + " by mfcast" * (source == OWN_ADJUSTMENT), ""
    return found


def annual_growth(data: ReportData, years: pd.DataFrame) -> Iterator[str]:
    """One sentence on the years whose growth the headline's forecasts imply."""
    own = years[(years["model"] == data.headline) & (years["n_flat"] == 0)]
    is_fiscal = data.fact(data.target, "year_starts") not in ("", "1")
    if figures := cells(own, growth=".1f", year=wording.fiscal_year if is_fiscal else str):
        yield f"The forecasts imply growth of {' and '.join(map('% in '.join, figures))}."


def _year_sentence(data: ReportData, main: Figures) -> Iterator[str]:
    years = Figures(data, yearly_measure(main.measure))
    figures = cells(years.ahead.head(2), forecast=years.digits, period=period_words)
    what, sign = ("Annual growth", "%") if years.measure == "annual" else ("The annual mean", "")
    if figures and years.measure != main.measure:
        yield f"{what} is put at {' and '.join(f'{x}{sign} in {year}' for x, year in figures)}."


def _other_measures(data: ReportData, period: str) -> Iterator[str]:
    """What one period's forecast means for the level and for growth on the year."""
    modelled, parts = data.outlook.get("modelled", ""), []
    for measure in ("yoy", "level") if is_growth(modelled) else ("level",):
        own = Figures(data, measure)
        for row in own.rows.itertuples() if measure != data.measure else ():
            if row.period == period and row.source == FORECAST:
                point, span = own.digits(row.forecast), f" ({own.digits.span(row.q16, row.q84)})"
                level = f"a level of {point}{span * pd.notna(row.q16)}"
                parts.append(level if measure == "level" else f"{point}% on the year")
    if parts:
        lead = "With its seasons, as it will be published, that" * modelled.endswith(ADJUSTED)
        yield f"{lead or 'That'} is {', and '.join(parts)}."
    own = Figures(data, f"pct{ADJUSTED}")
    for row in own.rows.itertuples() if ADJUSTED not in data.measure else ():
        if row.period == period:
            yield f"Its growth is {own.digits(row.forecast)}{own.plain_unit}."


def risks_table(data: ReportData) -> Table | None:
    risks = data.rows("risks", model=data.headline)
    if risks.empty:
        return None
    events = list(risks["event"].unique())
    wide = risks.pivot(index="period", columns="event", values="probability")[events]
    step = 3 * (len(wide) // (3 * _MOST_RISKS + 1) + 1) if len(wide) > _MOST_RISKS else 1
    wide = wide.iloc[sorted({0, *range(len(wide) - 1, 0, -step)})]  # months by quarters, say
    headers = ["Period", *(event.replace("_", " ") for event in events)]
    return Table("Risks", event_meanings(data), headers, wording.grid_cells(wide, ".0%"))


def event_meanings(data: ReportData) -> str:
    config = data.run["config"]
    own = config["target"][data.target] if isinstance(config["target"], dict) else {}
    events = (own.get("risks") or config["risks"])["events"].items()
    return " ".join(f"{name.replace('_', ' ')}: {_in_words(e, data.noun)}." for name, e in events)


def _in_words(event: Mapping[str, Any], noun: str) -> str:
    noun = "year" if str(event["measure"]).startswith("annual") else noun
    limits = [f"{side} {event[side]:g}" for side in ("above", "below") if event[side] is not None]
    text = f"`{event['measure']}` is " if event["measure"] else ""
    text += " and ".join(limits)
    text += f" for {count(event['periods'], noun)} in a row" if event["periods"] > 1 else ""
    if event["within"] > 1:
        return f"{text}, at any time in the {count(event['within'], noun)} to that one"
    return text + ", up to that one" * (event["periods"] > 1)


def _fan(
    data: ReportData, past: pd.DataFrame, own: pd.DataFrame, scale: str, further: str = ""
) -> Chart:
    """`past` has periods and values, and `own` the headline's forecasts in order.

    A chart that is not the main one is named after its `further` measure.
    """
    past = past[past["period"] < own["period"].iloc[0]].tail(_PAST_SHOWN.get(data.noun, 40))
    periods, values = [*past["period"], *own["period"]], past["value"].tolist()
    x = _time_axis(periods, data.noun)
    # The fan opens at the last published value, unless there is a gap after it.
    joint = values[-1:] if values and x[len(values)] - x[len(values) - 1] == 1 else []
    ahead, known = x[len(values) - len(joint) :], pd.Series(values, x[: len(values)], float)
    published = known.reindex(range(int(max(known.index, default=-1)) + 1))
    label = "Adjusted by mfcast" if "adjusted by mfcast" in scale else "Published"
    lines = [
        Line.of(label, published, "outcome"),
        Line("Forecast", ahead, [*joint, *own["forecast"]], "main"),
    ]
    alone = [at for at in known.index if at - 1 not in known.index and at + 1 not in known.index]
    if alone and len(published) > 1:  # a line does not show a value between two gaps
        lines.append(Line.of("", known.loc[alone], "point"))

    def edge(quantile: str) -> list[float]:
        """A band's edge, extended flat past the last period so that it is visible."""
        return [*joint, *own[quantile], float(own[quantile].iloc[-1])]

    reach, axis = [*ahead, x[-1] + (x[-1] + 1) / 20], pd.Series(periods, x)
    bands = [Band(name, reach, *map(edge, ends)) for name, *ends in BANDS if own[ends[0]].count()]
    plot = Lines(lines, scale, ticks=TimeTicks(spaced_ticks(axis), axis), bands=bands)
    title = f"{data.name} and its forecast" + f" ({scale})" * bool(further)
    caption = f"From the data published by {long_day(own['origin'].iloc[0])}."
    return Chart(f"fan-{further}".rstrip("-"), title, caption, plot)


def _time_axis(periods: list[str], noun: str) -> list[float]:
    """Each period's distance from the first, in periods. Weekends leave no gaps."""
    if (days := _DAYS_IN.get(noun)) is None:
        return [float(at) for at in range(len(periods))]
    ends = places_of(f"{period}-12" if period.isdigit() else period for period in periods)
    return [float(round((end - ends[0]) / days)) for end in ends]
