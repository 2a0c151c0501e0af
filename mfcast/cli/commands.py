"""Each command: its options, its help, and its call of the library."""

import json
import re
import shlex
from collections import defaultdict
from collections.abc import Callable
from functools import partial, wraps
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any, Literal

from typer import Argument, Option

import mfcast
from mfcast.cli import running
from mfcast.cli.running import Format, print_results, run_command, say, show_notes
from mfcast.errors import printable

Command = Callable[..., None]


def takes(*parameters: Parameter) -> Callable[[Command], Command]:
    """Give a command these arguments and options. It gets their values as keywords."""

    def declare(command: Command) -> Command:
        vars(command)["__signature__"] = Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return declare


def argument(name: str, metavar: str, text: str, default: Any = ..., kind: Any = str) -> Parameter:
    declared = Argument(default, metavar=metavar, help=text)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=declared, annotation=kind)


def option(usage: str, text: str, kind: Any = str, default: Any = None, **more: Any) -> Parameter:
    """`usage` is as in the help: "--period P". The keyword is the option's name, or else `name`."""
    flags, _, metavar = usage.partition(" ")
    name = more.pop("name", re.split("[,/]", flags)[0].lstrip("-").replace("-", "_"))
    declared = Option(default, *flags.split(","), metavar=metavar or None, help=text, **more)
    return Parameter(name, Parameter.KEYWORD_ONLY, default=declared, annotation=kind)


def flag(usage: str, text: str) -> Parameter:
    return option(usage, text, bool, False)


def setting(text: str) -> Parameter:
    return option("--set KEY=VALUE", text, list[str], [], name="overrides")


def runs_models(*own: Parameter) -> Callable[[Command], Command]:
    """Make a command from a function that only has its help. It calls its namesake in `mfcast`."""
    declare = takes(CONFIG, *own, *RUNNING)
    return lambda command: declare(wraps(command)(partial(run_command, command.__name__)))


CONFIG = argument("config", "CONFIG", "The YAML file; - is standard input.", "config.yaml")
VINTAGE = option("--vintage DATE", "Use only what was published by this day, or `today`.")
PERIOD = option("--period P", "The period to forecast, such as 2026Q4 or 2026-11.")
MEASURE = option("--measure M", "level, diff, pct, pct_annualized, yoy, annual or annual_mean.")
SET = setting("Override a key: sample.window=40. Repeatable.")
OUTPUT = option("--output DIR", "The results folder, in place of the config's.", Path)
JOBS = option("--jobs N", "Worker processes. Default: all cores for a long run.", int, min=1)
NO_CACHE = flag("--no-cache", "Read and fit everything anew, and cache nothing.")
NO_REPORT = flag("--no-report", "Skip report.html and its charts, which saves time.")
FIGURES = option("--figures", "Also save each chart as a file.", Literal["svg", "png", "pdf"])
EXCEL = flag("--excel", "Also write the tables as one workbook.")
FORMAT = option("--format", "How to print the result.", Format, Format.TABLE)
QUIET = flag("--quiet,-q", "No progress or notes; warnings and errors remain.")
STRICT = flag("--strict", "Fail on stale data, dropped series and unconverged solvers.")
MODELS = option("--models A,B", "Run only these models, or other kinds.")
# Those of every command that runs models.
RUNNING = MODELS, SET, OUTPUT, JOBS, NO_CACHE, NO_REPORT, FIGURES, EXCEL, FORMAT, QUIET, STRICT

# Those of one command each.
SHORTER = flag("--accept-shorter", "Store a download that seems cut short.")
SOURCE = argument("source", "FILE_OR_CONFIG", "A data file, a YAML file, or -.", "config.yaml")
VALUES = flag("--values", "Print every value, as CSV unless told otherwise.")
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
STRIKE = option("--strike DAY", "Set that day's data and nowcasts aside.")
RESTORE = option("--restore DAY", "Undo --strike.")
RESULTS = argument("config", "CONFIG", "The YAML file, or a results folder.", "config.yaml")
TARGET = option("--target NAME", "Show only this target.")
MODEL = option("--model NAME", "Make this model the headline.")
PRUNE = option("--prune DAYS", "Remove entries unused for this long; 0 is all.", int, min=0)


@takes(
    argument("places", "[DIR]", "Where to write. Default: here.", None, list[str]),
    option("--from FILE...", "Write a config for these data files.", list[str], [], name="files"),
    option("--target NAME", "With --from, a series to forecast. May be repeated.", list[str]),
    option("--spec FILE", "A New York Fed or ECB toolbox specification to follow."),
    setting("A key for each source: decimal=,"),
    option("--example NAME", "gdp (the default), volatility; raw files: country, unadjusted."),
)
def init(places: list[str] | None, files: list[str], **given: Any) -> None:
    """Write a runnable config.yaml: for US GDP, with its data, or for your own files.

    Example: mfcast init demo, or mfcast init --from gdp.xlsx monthly.csv --target GDP
    """
    # An option takes one value, so the other files after --from arrive as arguments.
    more = [place for place in places or [] if files and _names_a_file(place)]
    folders = [place for place in places or [] if place not in more] or ["."]
    if len(folders) > 1:
        raise mfcast.ConfigError(
            f"`{folders[0]}` and `{folders[1]}` both look like the folder to write to.",
            fix="name one, and put --from before each folder of snapshots.",
        )
    show_notes(quiet=False)
    path = mfcast.init(folders[0], files=[*files, *more], **given)
    if path.is_dir():
        enter = "" if path == Path() else f"  cd {shlex.quote(str(path))}\n"
        print(printable(f"Wrote gdp.csv and indicators.csv. Next:\n{enter}"), end="")
        print("  mfcast init --from gdp.csv indicators.csv --target GDP")
        return
    config = shlex.quote(str(path))
    done = ". Check what it marks as guessed." if files else " and its data."
    print(printable(f"Wrote {config}{done} Next:"))
    print(printable(f"  mfcast nowcast {config}\n  mfcast backtest {config}"))


def _names_a_file(place: str) -> bool:
    from mfcast.sources.cells.unpack import TABLE_NAME

    return Path(place).is_file() or "*" in place or TABLE_NAME.search(place) is not None


@takes(CONFIG, SET, FORMAT, QUIET, SHORTER)
def fetch(config: str, overrides: list[str], format: Format, quiet: bool, **given: Any) -> None:
    """Download the config's series from their services into the local store.

    Example: mfcast fetch configs/us_gdp_realtime.yaml
    """
    loaded = mfcast.load_config(config, overrides)
    show_notes(quiet)
    print_results(mfcast.fetch(loaded, **given), format)


@takes(SOURCE, VALUES, VINTAGE, SET, option("--format", "How to print the result.", Format), QUIET)
def data(format: Format | None, quiet: bool, **given: Any) -> None:
    """Show how the data was read: frequency, span, gaps, ragged edge.

    With a data file, --set gives a source's key: --set sheet=Monthly.

    Example: mfcast data demo/config.yaml --vintage 2019-11-15
    """
    show_notes(quiet)
    print_results(mfcast.data(**given), format or (Format.CSV if given["values"] else Format.TABLE))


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


@takes(CONFIG, HORIZON, VINTAGE, SET, OUTPUT, FORMAT, QUIET, STRICT, JOBS, NO_CACHE, NO_REPORT)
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
    setting("How to read the file: sheet, decimal, date_format or encoding. Repeatable."),
    option("--output DIR", "Write every table to DIR/evaluate.", Path),
    *(NO_REPORT, FORMAT, QUIET),
)
def evaluate(format: Format, quiet: bool, no_report: bool, **given: Any) -> None:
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


@takes(CONFIG, STRIKE, RESTORE, SET, OUTPUT, FORMAT)
def history(config: str, overrides: list[str], format: Format, **given: Any) -> None:
    """List the recorded days and rounds, or strike a bad day out.

    Example: mfcast history demo/config.yaml
    """
    print_results(mfcast.history(mfcast.load_config(config, overrides), **given), format)


@takes(RESULTS, OUTPUT, TARGET, MODEL, FIGURES, EXCEL, FORMAT)
def report(format: Format, **given: Any) -> None:
    """Write the HTML report again from the last results, without fitting anything.

    Example: mfcast report demo/config.yaml --figures png --excel
    """
    written = mfcast.report(**given)
    print_results(written, format, "\n".join(map(running.shortest, written["file"])))


@takes(argument("kind", "KIND", "A kind to explain.", None), FORMAT)
def models(kind: str | None, format: Format) -> None:
    """List the kinds of model, or one kind's settings.

    Example: mfcast models sg_lasso
    """
    from mfcast.commands.kinds import kinds, kinds_document

    running.print_formatted(kinds(kind), format, kinds_document(kind))


@takes(option("--table NAME", "Explain the columns of this result table instead."))
def schema(table: str | None) -> None:
    """Print the config's JSON Schema, or explain a result table.

    Editors use the schema to complete and check a config.

    Example: mfcast schema > mfcast.schema.json

    Example: mfcast schema --table accuracy
    """
    if table is None:
        from mfcast.config.json_schema import config_schema

        print(json.dumps(config_schema(), indent=1))
    else:
        from mfcast.columns.declaration import explain_table

        print(explain_table(table))


@takes(CONFIG, PRUNE, OUTPUT, FORMAT)
def cache(format: Format, **given: Any) -> None:
    """Show the size of the cache of finished fits, or prune it.

    Example: mfcast cache demo/config.yaml --prune 30
    """
    results = mfcast.cache(**given)
    file, entries, removed, size = results.iloc[0]
    line = f"{file}: {entries} entries, {size / 1e6:.1f} MB; {removed} removed"
    print_results(results, format, line)
