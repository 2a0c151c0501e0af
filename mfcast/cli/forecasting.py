"""The commands that forecast, explain and score."""

from collections import defaultdict
from pathlib import Path
from typing import Any, Literal

import mfcast
from mfcast.cli import options
from mfcast.cli.messages import say
from mfcast.cli.options import MEASURE, PERIOD, VINTAGE, argument, flag, option, takes
from mfcast.cli.running import print_results, run_command, runs_models

PERIODS = option(
    "--period P", "A period to forecast (2026Q4), or a range (2026..2027). Repeatable.", list[str]
)
THROUGH = option("--through P", "Forecast every unpublished period up to this one or year.")
ASSUME = option(
    "--assume SERIES:PERIOD=VALUE",
    "What if this were published? In the data's units, or as a change: oil:2026Q1=+20%. "
    "PERIOD may be a range. Repeatable.",
    list[str],
)
ROUND = option("--round NAME", "Give this nowcast a name.")
COMPARE = option("--compare NAME", "Set it beside a named round, or that of a day.")
_RECORDS = "Whether to add this nowcast to the history and the remembered data."
RECORD = option("--record/--no-record", _RECORDS, bool, True)
FROM = option("--from DATE", "The earlier vintage. Default: a week before --to.", name="start")
TO = option("--to DATE", "The later vintage. Default: the newest in the data.", name="end")
DAYS = option("--days N", "Only the releases due within so many days.", int, min=1)
LAST = option("--last N", "How many periods, up to the current one.", int, 4, min=1)
EVERY = option("--every WEEKDAY", "The day of each week's nowcast.", default="friday")
INFERENCE = flag("--inference", "Add debiased estimates and Granger tests.")
SCHEDULER = option("--scheduler ADDRESS", "Run on the Dask cluster with this scheduler.")
HORIZON = option("--horizon H", "How long before the period's end, such as 2m. Default: 0d.")


@runs_models(VINTAGE, PERIODS, THROUGH, MEASURE, ASSUME, ROUND, COMPARE, RECORD)
def nowcast() -> None:
    """Forecast the current period, and earlier ones not yet published.

    Example: mfcast nowcast demo/config.yaml --vintage 2019-11-15
    """


@runs_models(FROM, TO, PERIOD, MEASURE)
def news() -> None:
    """Say which releases moved the nowcast between two days.

    Example: mfcast news demo/config.yaml --from 2019-11-15 --to 2019-12-15
    """


@runs_models(VINTAGE, DAYS, PERIOD, MEASURE)
def upcoming() -> None:
    """List the next releases, what is expected of each, and what a surprise would do.

    Example: mfcast upcoming demo/config.yaml --vintage 2019-11-15 --days 7
    """


@runs_models(LAST, EVERY, VINTAGE, MEASURE)
def track() -> None:
    """Follow the last periods' nowcasts week by week, each up to its first release.

    Example: mfcast track demo/config.yaml --last 4
    """


@runs_models(VINTAGE, PERIOD, INFERENCE)
def fit() -> None:
    """Estimate each model once, and show what it selected.

    Example: mfcast fit demo/config.yaml --models sg_lasso
    """


@runs_models(MEASURE, SCHEDULER)
def backtest() -> None:
    """Forecast from each past origin, and score the models.

    Example: mfcast backtest demo/config.yaml --jobs 4
    """


@takes(
    *(options.CONFIG, HORIZON, VINTAGE, options.SET, options.OUTPUT, options.FORMAT),
    *(options.QUIET, options.STRICT, options.JOBS, options.NO_CACHE, options.NO_REPORT),
)
def rank(jobs: int | None, **given: Any) -> None:
    """Order the candidate indicators by how well they predict the target.

    It takes one short fit, so --jobs changes nothing.

    Example: mfcast rank demo/config.yaml --horizon 1m
    """
    run_command("rank", **given)


_BENCHMARK = "The model to compare with. Default: `ar`, or the first. Repeatable."
_POINT = "Score the column `forecast` (mean, the default) or `q50` (median)."
_SHOW = "Also print density, direction, pooled, through_time or all. Repeatable."
_DIRECTION = "Up means above the newest outcome (change, the default), or above zero."
_TESTS = "The classic tests reject too often in short samples. Default: small_sample."
_SAMPLE = "Also score these periods: early=2002..2009. Repeatable."
_EXCLUDE = "Also score without these: calm=2009,2020. Repeatable."
_Loss = Literal["squared", "absolute", "qlike", "crps", "log_score", "pinball"]


@takes(
    argument("forecasts", "FORECASTS", "A CSV file or workbook; - is standard input."),
    option("--benchmark MODEL", _BENCHMARK, list[str]),
    option("--loss", "What the tests compare. Default: squared.", _Loss),
    option("--point", _POINT, Literal["mean", "median"]),
    option("--one-sided/--two-sided", "Test whether a model is better, or differs.", bool),
    option("--show TABLE", _SHOW, list[str]),
    option("--direction", _DIRECTION, Literal["change", "sign"]),
    option("--tests", _TESTS, Literal["small_sample", "classic"]),
    option("--level P", "Of the model confidence set. Default: 0.9.", float),
    option("--sample [NAME=]PERIODS", _SAMPLE, list[str]),
    option("--exclude [NAME=]PERIODS", _EXCLUDE, list[str]),
    option("--draws N", "Of the model confidence set. Default: 5000.", int),
    option("--seed N", "Seeds the bootstraps.", int),
    options.setting("How to read the file: sheet, decimal, date_format or encoding. Repeatable."),
    option("--output DIR", "Write every table to DIR/evaluate.", Path),
    *(options.NO_REPORT, options.FORMAT, options.QUIET),
)
def evaluate(format: options.Format, quiet: bool, no_report: bool, **given: Any) -> None:
    """Score any table of forecasts, as a backtest does.

    It needs the columns model, period, forecast and actual, and uses target, horizon, origin, sd
    and quantiles (q05, q95...) if they are there. A backtest's own forecasts.csv keeps that
    backtest's settings, unless options change them.

    Example: mfcast evaluate forecasts.csv --benchmark survey --exclude 2020
    """
    samples = _samples(given.pop("sample") or [], given.pop("exclude") or []) or None
    show = [name.strip() for text in given.pop("show") or () for name in text.split(",")] or None
    results = mfcast.evaluate(samples=samples, show=show, report=not no_report, **given)
    if results.run["from_backtest"] and not quiet:
        say("Settings that no option gives are those of the backtest that wrote this file.")
    print_results(results, format)
    if results.folder and not quiet:
        say(f"Results are in {results.folder}")


def _samples(included: list[str], excluded: list[str]) -> dict[str, dict[str, list[str]]]:
    """Group --sample and --exclude by their NAME=. Without one, the periods are the name."""
    samples: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for key, texts, prefix in (("include", included, ""), ("exclude", excluded, "without ")):
        for text in texts:
            name, _, periods = text.rpartition("=")
            ranges = samples[name.strip() or prefix + periods].setdefault(key, [])
            ranges += [span.strip() for span in periods.split(",")]
    return samples
