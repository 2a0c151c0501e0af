"""Named scenarios and judgement, on an economy where oil moves output and output moves GDP."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import mfcast
from mfcast.reports.document import Table
from mfcast.reports.render.terminal import print_document
from tests.economy import config_for, daily_series

DAY = "2019-07-05"  # June and the second quarter are out


def oil_economy():
    """Output falls by a tenth of oil's rise in the month; GDP's level is its quarterly mean."""
    rng, months = np.random.default_rng(0), 360
    oil = 0.06 * rng.normal(size=months)
    ip = 100 * np.exp(np.cumsum(-0.1 * oil + 0.001 * rng.normal(size=months)))
    dates = pd.date_range("1990-01-01", periods=months, freq="MS", name="date")
    frame = pd.DataFrame({"oil": 50 * np.exp(oil.cumsum()), "ip": ip}, dates)
    gdp = 20 * frame["ip"].rolling(3).mean() * np.exp(0.0002 * rng.normal(size=months))
    return frame.assign(gdp=gdp.where(dates.month % 3 == 0))


FRAME = oil_economy()
JUNE = FRAME.loc["2019-06-01"]
JOINT = {"m": {"kind": "umidas", "basis": "aggregate", "lags": None, "ragged_edge": "joint"}}
SHOCK = {"shock": {"oil": {"2019-07..2019-12": "+20%"}}}


def config(models=JOINT, frame=FRAME, **keys):
    made = config_for(frame, models, **keys)
    made["data"]["series"] = {name: {"transform": "pct"} for name in FRAME}
    return made


def nowcast(*arguments, assume=None, through="2019", output=None, **keys):
    asked = {"vintage": DAY, "through": through, "assume": assume, "output": output}
    return mfcast.nowcast(config(*arguments, **keys), jobs=1, **asked)


def warnings(results):
    return "\n".join(map(str, results.warnings))


def shown(results, capsys):
    print_document(results.document)
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    "models", [JOINT, ["adaptive_bridge"], ["dfm"]], ids=["joint", "bridge", "dfm"]
)
def test_output_responds_to_oil_and_gdp_to_output(models):
    flat = {"flat": {"oil": {"2019Q3..2019Q4": "+0%"}}}

    results = nowcast(models, scenarios=SHOCK | flat)

    paths = results.scenario_outlook.set_index(["scenario", "measure", "period"])["forecast"]
    effect = paths["shock"] / paths["flat"] - 1
    assert effect["level", "2019Q4"] == pytest.approx(1.2**-0.1 - 1, rel=0.3)
    assert effect["annual_mean", "2019"] == pytest.approx((1.2**-0.1 - 1) / 2, rel=0.3)
    assert warnings(results) == ""


@pytest.mark.parametrize(
    ("change", "fix"),
    [({"ragged_edge": "forecast"}, "ragged_edge: joint"), ({"predictors": "ip"}, "`predictors`")],
)
def test_a_model_that_cannot_respond_is_named_with_the_fix(change, fix):
    results = nowcast({"deaf": JOINT["m"] | change}, scenarios=SHOCK)

    assert any(fix in w.text and w.subjects == ("deaf",) for w in results.warnings)


@pytest.mark.parametrize("models", [JOINT, ["adaptive_bridge"]], ids=["joint", "bridge"])
@pytest.mark.parametrize("derived", [False, True], ids=["itself", "derived"])
def test_an_assumed_move_beside_calm_series_has_its_whole_effect(models, derived):
    noise = np.random.default_rng(1).normal(size=(len(FRAME), 3))
    frame = FRAME.assign(a=noise[:, 0], b=noise[:, 1], c=noise[:, 2])
    made = config({"m": models["m"] if models is JOINT else {"kind": models[0]}}, frame)
    if derived:
        made["data"]["series"]["output"] = {"formula": "2 * ip", "transform": "pct"}
        made["models"]["m"] = made["models"]["m"] | {"without": "ip"}
    calm = [f"{name}:2019Q3=0" for name in "abc"] + ["oil:2019Q3=+0%"]

    for fall in (10, 20):  # 16 and 33 sds
        assume = [*calm, f"ip:2019Q3=-{fall}%"]
        results = mfcast.nowcast(made, vintage=DAY, period="2019Q3", assume=assume, jobs=1)

        assert results["impact"].item() == pytest.approx(-fall, rel=0.2)
        impacts = results.scenario_impacts.set_index("series")["impact"]
        assert impacts["output" if derived else "ip"] == pytest.approx(-fall, rel=0.2)
        assert "clipped" not in warnings(results)


def test_the_main_table_and_the_history_stay_the_baselines(tmp_path):
    risks = {"events": {"fall": {"below": -1}}}
    results = nowcast(scenarios=SHOCK, risks=risks, output=tmp_path / "with")
    plain = nowcast(risks=risks, output=tmp_path / "without")

    assert_frame_equal(pd.DataFrame(results), pd.DataFrame(plain))
    assert_frame_equal(results.outlook, plain.outlook)
    histories = {(tmp_path / folder / "history.csv").read_text() for folder in ("with", "without")}
    assert len(histories) == 1
    assert results.scenario_risks["probability"][0] > 0.95 > 0.2 > results.risks["probability"][0]
    reopened = mfcast.load_results(tmp_path / "with" / "nowcast")
    assert "scenarios" in [chart.name for chart in reopened.document.charts]


def test_every_way_to_write_a_scenario_agrees():
    named = nowcast(scenarios=SHOCK).scenario
    by_month = [f"oil:2019-{month:02}={1.2 * JUNE.oil}" for month in range(7, 13)]

    for assume in (by_month, "oil:2019Q3..2019Q4=+20%"):
        assert_allclose(nowcast(assume=assume)["forecast"], named["forecast"])


def test_a_scenario_does_not_see_later_data():
    later = FRAME.mul(np.where(FRAME.index > "2019-06-01", 3.0, 1.0), axis=0)

    first, other = (nowcast(JOINT, frame, scenarios=SHOCK) for frame in (FRAME, later))

    assert_frame_equal(first.scenario_outlook, other.scenario_outlook, check_exact=True)


def test_periods_on_the_way_are_filled_and_listed():
    values = nowcast(assume=["oil:2019-09=+10%", f"ip:2019-09={JUNE.ip + 0.6}"]).assumptions

    assert_allclose(values["assumed"][:3] / JUNE.oil, [1, 1, 1.1])
    assert_allclose(values["assumed"][3:] - JUNE.ip, [0.2, 0.4, 0.6])
    assert values["given"].tolist()[:3] == ["", "", "+10%"]


def test_a_quarter_of_a_daily_series_is_each_of_its_days():
    rate = 50 + daily_series(last="2019-06-28").cumsum() / 10
    run = config_for([FRAME, rate], ["ridge"])

    values = mfcast.nowcast(run, vintage=DAY, assume="rate:2019Q3=+1%").assumptions

    assert values["period"].tolist() == pd.bdate_range("2019-07", "2019-09-30").astype(str).tolist()
    assert_allclose(values["assumed"], 1.01 * rate["rate"].iloc[-1])


def test_an_assumed_outcome_is_not_called_published():
    paths = nowcast(assume="gdp:2019Q3=+1%").scenario_outlook.set_index(["measure", "period"])

    assert paths.loc[("pct", "2019Q3"), "forecast"] == pytest.approx(1)
    sources = paths.loc["pct", "source"].tail(3).tolist()
    assert sources == ["published", "assumed", "forecast"]


@pytest.mark.parametrize(
    ("paths", "message", "n_values"),
    [
        ({"gdp": {"2019Q3": 0.2}}, "write +0.2% for a change", 0),
        ({"oil": {"2019Q3": -5}}, "looks like a growth rate", 0),
        ({"oil": {"2019Q3": "+300%"}}, "a scenario is extrapolating", 3),
        ({"oil": {"2019": "+5%"}}, "the first month to come is 2019-07", 6),
        ({"oil": {"2019Q1": "+5%"}}, "covers published values", 0),
        ({"oil": {"2019-06": "+5%"}}, "replaces a published value", 1),
        ({"oil": {"2020-01": "+5%"}}, "add --through", 7),
        ({"gdp": {"2019Q4": "+1%"}}, "use `judgement`", 2),
    ],
)
def test_a_doubtful_scenario_gets_a_warning(paths, message, n_values, capsys):
    results = nowcast(scenarios={"s": paths})

    assert message in warnings(results)
    assert len(results.assumptions) == n_values
    assert "Baseline" in shown(results, capsys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenarios:\n s:\n  oil:\n   2019-12..2019-07: 5", "write 2019-07..2019-12"),
        ("scenarios:\n s:\n  ip: {2019Q3: 99}\n  oill: {2019Q3: 5}", "did you mean `oil`"),
        ("scenarios:\n s:\n  oil:\n   2019Q3: 20%", "no sign"),
        ("scenarios:\n s:\n  oil:\n   2019Q3: -100%", "nothing would be left"),
        ("scenarios:\n s:\n  oil:\n   2091: +1%", "check its year"),
        ("scenarios:\n s:\n  oil: {2019Q3: +1%,\n   2019-08: +2%}", "assumed twice"),
        ("scenarios:\n s:\n  ip: {2019Q3: 99}\n  oil: +20%", "needs periods"),
        ("judgement:\n\n\n 2019Q5: {add: 1, why: a}", "2019Q4"),
        ("judgement:\n\n\n 2019Q3: {add: 1}", "why"),
        ("judgement:\n\n\n 2019Q3: {add: 1, why: a, target: ip}", "not a target"),
    ],
)
def test_bad_input_is_refused_with_its_line(tmp_path, text, message):
    FRAME.to_csv(tmp_path / "d.csv")
    (file := tmp_path / "c.yaml").write_text(f"{text}\ndata: {{sources: [d.csv]}}\ntarget: gdp")

    with pytest.raises(mfcast.ConfigError, match=rf"(?s)c.yaml:4: .*{message}"):
        mfcast.nowcast(file, vintage=DAY)


def test_judgement_is_carried_into_every_measure_and_leaves_the_model_alone(capsys):
    results = nowcast(judgement={"2019Q3": {"add": -0.5, "why": "[bold]port[/] strike"}})

    paths = results.outlook.set_index(["model", "measure", "period"]).sort_index()
    own, judged = paths.loc["m"], paths.loc["m+judgement"]
    assert_allclose((judged["q05"] - own["q05"])["pct"][["2019Q3", "2019Q4"]], [-0.5, 0])
    lower = (judged["forecast"] / own["forecast"] - 1)["level"]
    assert_allclose(lower[["2019Q2", "2019Q3", "2019Q4"]], [0, -0.005, -0.005], atol=1e-4)
    assert (judged["forecast"] - own["forecast"])["annual", "2019"] == pytest.approx(
        -0.25, abs=0.02
    )
    assert_frame_equal(results.outlook.query("model == 'm'"), nowcast().outlook)
    assert "[bold]port[/] strike" in shown(results, capsys)
    assert (results.run["headline"], warnings(results)) == ("m+judgement", "")


def test_a_backtest_scores_judgement_from_the_day_it_was_made(capsys):
    struck = FRAME.copy()
    struck.loc["2018-09":, "gdp"] *= 0.99
    judgement = {"2018Q3": {"add": -1, "why": "strike", "made": "2018-09-10"}}
    backtest = {"first": "2018Q1", "last": "2018Q4", "horizons": ["1m", "0d"]}

    results = mfcast.backtest(config(JOINT, struck, judgement=judgement, backtest=backtest), jobs=1)

    made = results.forecasts.pivot(index=["period", "horizon"], columns="model", values="forecast")
    added = made["m+judgement"] - made["m"]
    assert added[added != 0].to_dict() == {("2018Q3", "0d"): pytest.approx(-1)}
    rmse = results.set_index(["model", "horizon"])["rmsfe"]
    assert rmse["m+judgement", "0d"] < rmse["m", "0d"] / 1.5
    assert "0d 1 of 1" in shown(results, capsys)


@pytest.mark.parametrize(
    ("judgement", "message"),
    [
        ({"2019Q2": {"add": 1, "why": "old"}}, "a published period is ignored"),
        ({"2020Q2": {"add": 1, "why": "far"}}, "add --through"),
        ({"2019Q3": {"add": 50, "why": "in levels"}}, "very large"),
    ],
)
def test_doubtful_judgement_gets_a_warning(judgement, message):
    assert message in warnings(nowcast(judgement=judgement))


def test_users_text_stays_text_on_the_page(tmp_path):
    markup = "<img src=x onerror=alert(1)> $a_$"
    judgement = {"2019Q3": {"add": -0.5, "why": markup}}

    nowcast(scenarios={markup: SHOCK["shock"]}, judgement=judgement, output=tmp_path)

    page = (tmp_path / "nowcast" / "report.html").read_text()
    assert "<img src=x" not in page
    assert page.count("&lt;img src=x") >= 3


def test_the_baseline_of_the_scenarios_reads_as_in_the_outlook():
    sections = nowcast(scenarios=SHOCK).document.sections
    tables = {b.title: b for s in sections for b in s.blocks if isinstance(b, Table)}

    outlook, baseline = ({r[0]: r[1] for r in tables[t].rows} for t in ("Outlook", "Scenarios"))

    assert baseline == {period: outlook[period] for period in ("2019Q3", "2019Q4", "2019")}
