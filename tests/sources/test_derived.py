"""Derived series, against the same arithmetic done with pandas on each vintage."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mfcast
from mfcast.analysis.run import load_data
from mfcast.errors import ConfigError, DataError, MfcastError
from mfcast.panel.derived import timed
from mfcast.panel.panel import Panel
from mfcast.sources.load import load_releases
from mfcast.sources.settings import DataSettings
from tests.economy import day, monthly_economy

MONTHS = pd.period_range("2015-01", periods=40, freq="M")


def config(frames, series, target, lag=10, **keys):
    frames = frames if isinstance(frames, list) else [frames]
    sources = [{"frame": frame, "release_lag": lag} for frame in frames]
    return {"data": {"sources": sources, "series": series}, "target": target, **keys}


def store(frames, series, target="a"):
    return load_data(mfcast.load_config(config(frames, series, target)))[0]


def by_label(series):
    pairs = zip(series.periods.tolist(), series.values, strict=True)
    return {series.calendar.label(period): value for period, value in pairs if not np.isnan(value)}


def ragged_vintages(seed, starts=(0, 0)):
    """Two series with uneven delays, revisions, holes and withdrawals."""
    rng, rows = np.random.default_rng(seed), []
    for name, start in zip("ab", starts, strict=True):
        for month in MONTHS[start:]:
            out = month.end_time.normalize()
            for release in range(rng.choice(4, p=[0.04, 0.56, 0.3, 0.1])):
                out += pd.Timedelta(days=int(rng.integers(1, 70)))
                value = np.nan if release and rng.random() < 0.15 else rng.uniform(50, 150)
                rows.append((name, str(month), out, value))
    return pd.DataFrame(rows, columns=["series", "date", "realtime_start", "value"])


def vintages_by_hand(table):
    for out in sorted({*table.realtime_start, *(table.realtime_start - pd.Timedelta(days=1))}):
        known = table[table.realtime_start <= out].drop_duplicates(["series", "date"], keep="last")
        wide = known.pivot(index="date", columns="series", values="value")
        wide.index = pd.PeriodIndex(wide.index, freq="M")
        every = pd.period_range(MONTHS[0], periods=48, freq="M")
        wide = wide.reindex(index=every, columns=["a", "b"]).astype(float)
        yield day(str(out.date())), wide.a, wide.b


def spliced_by_hand(old, new):
    if new.dropna().empty:
        return old
    ratios = (new / old).dropna()
    return new.where(
        new.index >= new.first_valid_index(), old * (ratios.iloc[0] if len(ratios) else 1)
    )


def quarters(x):
    return x.groupby(x.index.asfreq("Q"))


BY_HAND = {
    "100 * a / b": lambda a, b: 100 * a / b,
    "-log(a) + lag(b, 2) ^ 0.5": lambda a, b: -np.log(a) + b.shift(2) ** 0.5,
    "moving_sum(a, 3) - moving_mean(diff(b), 2)": lambda a, b: (
        a.rolling(3).sum() - b.diff().rolling(2).mean()
    ),
    "quarterly(a, sum) / quarterly(b)": lambda a, b: (
        quarters(a).sum(min_count=3) / quarters(b).sum(min_count=3) * 3
    ),
    "splice": spliced_by_hand,
}


@pytest.mark.parametrize("seed", range(3))
def test_a_derived_series_is_the_same_arithmetic_on_each_vintage(seed):
    table = ragged_vintages(seed, starts=(0, 9 * seed + 3))
    series = {f"d{n}": {"formula": text} for n, text in enumerate(BY_HAND)}
    releases = store(table, series | {"d4": {"splice": ["a", "b"]}}, "d0")
    for out, a, b in vintages_by_hand(table):
        for name, by_hand in zip(series, BY_HAND.values(), strict=True):
            expected = by_hand(a, b).dropna().rename(index=str).to_dict()
            assert by_label(releases[name].as_of(out)) == pytest.approx(expected), (name, out)


def test_without_vintages_a_value_is_out_when_its_last_input_is():
    frame = pd.DataFrame({"a": np.arange(1.0, 41), "b": 2.0}, MONTHS.to_timestamp())
    series = {"b": {"release_lag": 45}, "r": {"formula": "a / b"}, "s": {"formula": "a / lag(b)"}}
    releases = store(frame, series)
    assert list(by_label(releases["r"].as_of(day("2016-03-15"))).items())[-1] == ("2015-12", 6)
    assert list(by_label(releases["r"].as_of(day("2016-03-16"))).items())[-1] == ("2016-01", 6.5)
    assert list(by_label(releases["s"].as_of(day("2016-03-16"))).items())[-1] == ("2016-02", 7)


def test_days_are_matched_and_a_month_that_ends_on_a_holiday_waits_for_the_next_value():
    days = pd.bdate_range("2018-01-01", "2018-05-15")
    frame = pd.DataFrame({"a": np.arange(len(days)) + 1.0, "b": 0.5}, days).drop("2018-03-30")
    frame.loc["2018-02-19", "b"] = np.nan
    releases = store(frame, {"m": {"formula": "monthly(a - b)"}})
    means = (frame.a - frame.b).groupby(frame.index.strftime("%Y-%m")).mean()
    assert by_label(releases["m"].as_of(day("2019-01-01"))) == pytest.approx(means[:4].to_dict())
    assert releases["m"].published[1:3].tolist() == [day("2018-02-28") + 10, day("2018-04-02") + 10]


@pytest.fixture(scope="module")
def rebased():
    """`old` stops in 2016, and `ip` follows it from 2015 on a base that is 20% lower."""
    growth = monthly_economy().x0
    index = 100 * np.exp(growth.cumsum() / 100)
    gdp = growth.rolling(3).mean().where(growth.index.month % 3 == 0)
    return pd.DataFrame({"old": index[:"2016"], "ip": 0.8 * index["2015":], "gdp": gdp})


def test_a_splice_takes_the_place_of_its_parts_in_nowcasts_news_and_scenarios(rebased):
    frame = rebased
    models = {"u": {"kind": "umidas", "lags": 3, "target_lags": 0}}
    series = {"ip": {"splice": ["old", "ip"], "transform": "log_diff"}, "gdp": {"release_lag": 40}}
    run = config(frame, series, "gdp", models=models)
    made = mfcast.nowcast(run, vintage="2019-10-15", period="2019Q3", jobs=1)
    assert made.forecast[0] == pytest.approx(frame.gdp["2019-09-01"], abs=1e-6)
    assert not made.warnings
    news = mfcast.news(run, start="2019-10-01", end="2019-10-15", period="2019Q3", jobs=1)
    assert list(news.series) == ["ip"]
    assert news.forecast.iloc[-1] == pytest.approx(made.forecast[0])
    assume = f"ip:2019-09={frame.ip['2019-09-01'] * np.exp(0.03)}"
    shocked = mfcast.nowcast(run, vintage="2019-10-15", period="2019Q3", assume=assume, jobs=1)
    assert shocked.tables["scenario"].impact[0] == pytest.approx(1)


def test_an_assumed_input_reaches_the_series_that_are_derived_from_it():
    frame = pd.DataFrame({"a": np.arange(1.0, 41), "b": 2.0}, MONTHS.to_timestamp())
    releases = store(frame, {"s": {"formula": "r + 1"}, "r": {"formula": "a / b"}})
    doubled = store(frame.assign(a=2 * frame.a), {})["a"]
    assert_allclose(releases.replacing([doubled])["s"].values, frame.a + 1)


def test_a_derived_target_is_not_given_away():
    frame = monthly_economy()[["x0", "x1"]].set_axis(["a", "b"], axis=1)
    series = {"b": {"release_lag": 25}, "y": {"formula": "a + b"}, "twin": {"formula": "2 * b"}}
    releases = store(frame, series, "y")
    period = releases["y"].calendar.periods_in("2018-06").start
    panel = Panel(releases, day("2019-12-31"), "y", period)
    # `a` was out a fortnight before the target, and so is fair evidence.
    assert {name: panel[name].last - period for name in panel} == {
        "a": 0,
        "b": -1,
        "y": -1,
        "twin": -1,
    }
    assert Panel(releases, day("2019-12-31"), "b", period)["twin"].last == period - 1
    models = {"u": {"kind": "umidas", "lags": 1, "predictors": ["a", "b"]}}
    run = config(frame, series, "y", models=models)
    news = mfcast.news(run, start="2018-07-01", end="2018-07-31", period="2018-06", jobs=1)
    assert list(news.series) == ["a"]


def test_a_dummy_is_known_in_advance_and_leaves_the_vintage_alone():
    frame = monthly_economy()[:"2019-09"][["gdp"]]
    frame.loc[["2005-06-01", "2012-03-01"], "gdp"] -= 4
    series = {"strike": {"dummy": ["2005Q2", "2012Q1", "2019Q4..2020Q1"]}}
    models = {"u": {"kind": "umidas", "lags": 1, "target_lags": 0}}
    made = mfcast.nowcast(config(frame, series, "gdp", models=models), jobs=1)
    assert (made.period[0], made.origin[0]) == ("2019Q4", "2019-10-10")
    assert made.forecast[0] == pytest.approx(frame.gdp[["2005-06-01", "2012-03-01"]].mean())
    assert [
        name for warning in made.warnings for name in warning.subjects if "strike" in name
    ] == []


@pytest.mark.parametrize("settings", [{"known_in_advance": True}, {"release_lag": -92}])
def test_a_series_filled_in_far_ahead_leaves_the_vintage_alone(settings):
    ahead = pd.date_range("2015-01", f"{pd.Timestamp.now().year + 3}-12", freq="MS")
    frames = [
        pd.DataFrame({"a": np.arange(40.0)}, ahead[:40]),
        pd.DataFrame({"days": ahead.days_in_month}, ahead),
    ]
    releases = store(frames, {"days": settings})
    assert releases.newest_day == day("2018-05-10")
    assert "2018-07" in by_label(releases["days"].as_of(releases.newest_day))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("r: {formula: a / bb}", r"run.yaml:5: .*no series `bb`.*\n.*did you mean `b`"),
        ("r: {formula: s}\n    s: {formula: 2 * r}", "run.yaml:6: .*r needs s, which needs r"),
        ("r: {formula: \"__import__('os').system('x')\"}", "run.yaml:5: .*cannot hold"),
        ("r: {formula: 'lag(a, -1)'}", "all in the past"),
        ("r: {formula: lg(a)}", "no function `lg`"),
        (
            "r: {formula: a / quarterly(b)}",
            r"monthly series with one that is quarterly.*\n.*quarterly\(x\)",
        ),
        ("r: {formula: 1 / (a - 2)}", "run.yaml:5: .*1 / 0 in 2015-02"),
        ("a: {formula: b}", "already gives a series `a`"),
        ("r: {formula: a, dummy: 2015}", "does not go with"),
        ("r: {dummy: 1980Q1}", "never 1"),
    ],
)
def test_a_faulty_derivation_is_an_error_with_its_line(tmp_path, lines, message):
    rows = "".join(f"{month},{n + 1},3\n" for n, month in enumerate(MONTHS))
    (tmp_path / "data.csv").write_text(f"date,a,b\n{rows}")
    (tmp_path / "run.yaml").write_text(
        f"target: a\ndata:\n  sources: data.csv\n  series:\n    {lines}\n"
    )
    with pytest.raises((ConfigError, DataError), match=message):
        mfcast.data(tmp_path / "run.yaml")


def test_any_name_can_stand_in_a_formula():
    names = ["DE.cpi", "10Y", "in", "net, %"]
    frame = pd.DataFrame(dict(zip(names, (1.0, 2.0, 4.0, 8.0), strict=True)), MONTHS.to_timestamp())
    releases = store(frame, {"r": {"formula": "DE.cpi + 10Y*in - `net, %`/1e1"}}, "r")
    assert_allclose(releases["r"].values, 8.2)


def test_no_formula_gives_a_traceback():
    from mfcast.panel.derived.formula import Formula, parse_formula
    from mfcast.panel.series import SeriesInfo

    days = pd.bdate_range("2015-01-01", periods=200)
    frames = [
        ragged_vintages(0).query("series == 'a'")[:8],
        pd.DataFrame({"b": np.arange(40.0)}, MONTHS.to_timestamp()),
        pd.DataFrame({"d": np.arange(1.0, 201)}, days),
        pd.DataFrame({"w": np.arange(1.0, 41)}, days[1::5]),
    ]
    releases, rng = store(frames, {}), random.Random(0)

    def expression(depth):
        if depth == 0 or rng.random() < 0.2:
            return rng.choice(["a", "b", "b", "d", "w", "2", "0", "1e300", ".5"])
        forms = "{}+{} {}-{} {}*{} ({})/({}) {}^{} -{} log({}) exp({}) lag({},900) diff({}) "
        forms += "moving_sum({},70) moving_mean({},2) monthly({}) quarterly({},last) annual({},sum)"
        return rng.choice(forms.split()).format(expression(depth - 1), expression(depth - 1))

    texts = [
        "",
        "(" * 5000 + "a" + ")" * 5000,
        "-" * 5000 + "a",
        "+".join("a" * 20000),
        "9^9^9^9+a",
    ]
    for _ in range(1500):
        text = expression(3)
        at = rng.randrange(len(text) + 1)
        noise = rng.choice([*"(),`'\"*.[]=:\0\n\u00b2\u0663", "**", "lambda", "1e999", ",*a", "()"])
        texts.append(text[:at] + noise + text[at:] if rng.random() < 0.4 else text)
    derived = 0
    for text in texts:
        try:
            formula = Formula(parse_formula(text))
            if set(formula.inputs) <= set(releases):
                made = formula.derive(SeriesInfo("r"), {n: releases[n] for n in formula.inputs})
                assert not np.isinf(made.values).any()
                derived += 1
        except MfcastError:
            pass
    assert derived > 200


@pytest.mark.parametrize(
    "formula", ["moving_mean(a / lag(b, 3), 5)", "diff(monthly(a) - monthly(b))"]
)
def test_long_daily_vintages_are_derived_in_parts_as_they_are_whole(formula, monkeypatch):
    rng, days = np.random.default_rng(0), pd.bdate_range("2018-01-01", periods=700)
    rows = [
        pd.DataFrame({"date": own, "realtime_start": own + pd.Timedelta(days=lag), "series": name})
        for name, own in {"a": days, "b": days[rng.random(700) > 0.05]}.items()
        for lag in (1, 9)
    ]
    table = pd.concat(rows).assign(value=lambda rows: rng.uniform(1, 2, len(rows)))
    data = DataSettings(sources=[{"frame": table}], series={"f": {"formula": formula}})

    in_parts = load_releases(data, Path())[0]["f"]
    monkeypatch.setattr(timed, "_FEW_REVISIONS", 10**6)

    assert in_parts.periods.size > 30
    assert in_parts.digest() == load_releases(data, Path())[0]["f"].digest()
