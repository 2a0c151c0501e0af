"""A nowcast opens with a briefing, in the digits and units that its readers know."""

import re

import numpy as np
import pandas as pd
import pytest

import mfcast
from mfcast.panel.periods import Frequency, MonthCalendar
from mfcast.panel.transforms import Transform, apply_transform
from mfcast.reports.document import Table
from mfcast.reports.published import PublishedUnits, as_printed
from mfcast.reports.render.terminal import print_document
from mfcast.reports.wording import period_words
from tests.economy import config_for, monthly_economy

DAY, MINUS = "2019-11-20", "\N{MINUS SIGN}"


def levels():
    """Jobs drive GDP, and unemployment mirrors them. October 2019 adds exactly 951,000 jobs."""
    rng, months = np.random.default_rng(5), pd.date_range("2000-01", "2019-10", freq="MS")
    cycle = rng.normal(size=months.size)
    jobs = 130_000 + (100 + 200 * cycle).round().cumsum()
    jobs[-1] = jobs[-2] + 951
    rate = 20 + (-0.1 * cycle + 0.02 * rng.normal(size=months.size)).cumsum()
    rate[-1] = rate[-2] - 0.5
    frame = pd.DataFrame({"PAY": jobs, "U": rate.round(1)}, months)
    output = 100 * np.exp((0.002 + 0.002 * cycle + 0.001 * rng.normal(size=months.size)).cumsum())
    frame["Y"] = pd.Series(output, months).rolling(3).mean()[months.month % 3 == 0]
    return frame


def config(frame=None, **of_target):
    jobs = {"description": "Payrolls", "unit": "thousands of jobs", "category": "Jobs"}
    series = {
        "PAY": {"transform": "log_diff", "release_lag": 5, **jobs},
        "U": {"transform": "diff", "release_lag": 8, "description": "Unemployment"},
        "Y": {"transform": "pct", "release_lag": 30, "description": "Output", **of_target},
    }
    made = config_for(levels() if frame is None else frame, ["ar", "ridge"], "Y")
    return made | {"data": made["data"] | {"series": series}}


def table(results, title):
    blocks = (block for section in results.document.sections for block in section.blocks)
    return next(
        block for block in blocks if isinstance(block, Table) and block.title.startswith(title)
    )


def terminal(results, capsys):
    print_document(results.document)
    return capsys.readouterr().out


@pytest.fixture(scope="module")
def morning():
    return mfcast.nowcast(config(), vintage=DAY, jobs=1)


def test_the_briefing_comes_before_the_models(morning, capsys):
    text = terminal(morning, capsys)

    point = morning.set_index("model").loc["ridge", "forecast"]
    assert f"Output in 2019Q4 is estimated to rise {point:.1f}% on the quarter" in text
    order = [
        text.index(f"\n{heading}")
        for heading in ("Outlook", "What moved", "What is due", "The models")
    ]
    assert order == sorted(order)
    assert "ridge *" in text
    assert "PAY" not in text
    assert [row[0] for row in table(morning, "Outlook").rows] == [
        "2019Q3",
        "2019Q4",
        "2018",
        "2019",
    ]


def test_what_is_due_has_the_days_of_upcoming_and_marks_them_as_assumed(morning, capsys):
    due = mfcast.upcoming(config(), vintage=DAY, jobs=1).set_index("series")["day"]

    assert morning.latest.set_index("series")["day"].to_dict() == due.to_dict()
    assert re.search(r"5 Dec ~ +Payrolls, Nov 2019 +\+951,000", terminal(morning, capsys))


def test_more_jobs_and_less_unemployment_are_both_warm(morning):
    october = morning.heat.query("month == '2019-10'").set_index("category")["score"]
    shown = table(morning, "The indicators")

    assert october.to_dict() == {"Jobs": 3.0, "U": 3.0}  # both are beyond the limit
    assert shown.headers[-1] == "Oct 2019"
    assert [(row[0], row[-1]) for row in shown.rows] == [("Jobs", "3.0"), ("Unemployment", "3.0")]


def test_the_heat_map_sees_nothing_published_later():
    frame = levels()
    shaken = frame.copy()
    shaken.loc["2015-06":] *= 1.5

    heat = [mfcast.nowcast(config(f), vintage="2015-06-20", jobs=1).heat for f in (frame, shaken)]

    pd.testing.assert_frame_equal(*heat)


def test_news_gives_values_as_published():
    results = mfcast.news(config(), start="2019-11-01", end=DAY, jobs=1)

    rows = {row[0]: row for row in table(results, "The releases").rows}

    assert rows["Payrolls, Oct 2019"][2] == "+951,000"
    assert rows["Unemployment, Oct 2019"][2] == f"{levels()['U'].iloc[-1]:.1f} ({MINUS}0.5)"
    assert rows["Payrolls, Oct 2019"][1].endswith("~")


@pytest.mark.parametrize(
    "transform", [form for form in Transform if form is not Transform.PCT_DIFF]
)
def test_an_expected_value_goes_back_to_the_level_that_gives_it(transform):
    past = list(100 + np.random.default_rng(0).normal(size=14))
    calendar = MonthCalendar(Frequency.MONTHLY)
    value, expected = (
        apply_transform(transform, np.array([*past, last]), 0, calendar, "x")[-1]
        for last in (102.5, 101.2)
    )

    level = PublishedUnits(str(transform), "", 12).level_at(102.5, value, expected)

    assert level == pytest.approx(101.2)


def test_levels_and_periods_read_as_they_are_printed():
    shown = [as_printed(level) for level in (4.3, 102.5, 159_540.0, 0.000412, 3.6666, 0.0)]
    periods = ["2026-02", "2024-04/2025-03", "2024-02/2024-04", "2024Q1"]

    assert shown == ["4.3", "102.5", "159,540", "0.000412", "3.67", "0.0"]
    assert [*map(period_words, periods)] == ["Feb 2026", "FY2024/25", *periods[2:]]


def test_a_fiscal_year_is_labelled_as_one(capsys):
    results = mfcast.nowcast(config(year_starts="April"), vintage=DAY, jobs=1)

    assert "in FY2019/20" in " ".join(terminal(results, capsys).split())
    assert [row[0] for row in table(results, "Outlook").rows][-2:] == ["FY2018/19", "FY2019/20"]


def test_stale_data_stands_above_the_first_table(morning, capsys):
    frame = levels()
    frame.loc["2019-06":, "U"] = np.nan

    results = mfcast.nowcast(config(frame), vintage=DAY, jobs=1)

    assert "Unemployment (ends May 2019)" in results.document.sections[0].blocks[0].text
    assert "Stale" not in terminal(morning, capsys)


def test_a_move_that_rounds_to_zero_has_no_chart(morning):
    tables = morning.tables | {"moves": morning.moves.assign(change=1e-4)}

    quiet = mfcast.Results.of("forecasts", tables, [], morning.run).document

    assert "news" in [chart.name for chart in morning.document.charts]
    assert "news" not in [chart.name for chart in quiet.charts]
    assert "is unchanged since" in " ".join(quiet.sections[0].sentences)


def test_a_move_below_the_briefings_decimal_is_a_table(morning):
    moves = morning.moves.assign(change=0.02 * (morning.moves["series"] == "PAY"))

    small = mfcast.Results.of("forecasts", morning.tables | {"moves": moves}, [], morning.run)

    assert "news" not in [chart.name for chart in small.document.charts]
    assert table(small, "What moved").rows == [["Jobs", "+0.02"], ["Total", "+0.02"]]
    assert table(small, "What moved").only is None


def test_a_year_of_months_fits_a_screen_and_keeps_two_decimals(capsys):
    made = config() | {"target": "PAY", "models": ["ar"]}
    made["data"]["series"]["PAY"]["transform"] = "pct"

    text = terminal(mfcast.nowcast(made, vintage=DAY, through="2020-10", jobs=1), capsys)

    assert re.search(r"\d\.\d\d% on the month", text)
    assert len(text.splitlines()) <= 45
    assert "Some months are skipped; outlook.csv has them all." in " ".join(text.split())


def test_an_outlook_that_shows_every_month_says_nothing_of_skipping(capsys):
    made = config() | {"target": "PAY", "models": ["ar"]}

    text = terminal(mfcast.nowcast(made, vintage=DAY, through="2020-01", jobs=1), capsys)

    assert "Jan 2020" in text
    assert "skipped" not in text


def test_many_targets_get_a_line_each(capsys):
    frame = monthly_economy(predictors=20).drop(columns="gdp")

    results = mfcast.nowcast(config_for(frame, ["ar"], list(frame)), vintage=DAY, jobs=1)

    lines = terminal(results, capsys).splitlines()
    assert [line.split()[0] for line in lines if "Nov 2019" in line] == list(frame)
    assert len(lines) <= 20 + 12


def test_a_weekly_backtest_shows_as_many_horizons_as_fit():
    backtest = {"first": "2019Q1", "horizons": [f"{weeks}w" for weeks in range(12, 0, -1)]}
    keys = {"backtest": backtest, "evaluation": {"mcs_draws": 100, "spa_draws": 100}}

    shown = table(mfcast.backtest(config_for(monthly_economy(), ["ar"], **keys), jobs=1), "Accur")

    assert shown.headers == ["Model", "12w", "9w", "6w", "4w", "1w", "Outcomes"]
    assert "5 of the 12 horizons" in shown.caption
