"""The commands that choose and test models."""

from collections import defaultdict
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from mfcast.cli import options
from mfcast.cli.messages import say
from mfcast.cli.running import finish_command, print_results, runs_models

_PERIODS = "[NAME=]PERIODS"


def rank(
    config: options.ConfigFile = "config.yaml",
    horizon: Annotated[
        str | None,
        typer.Option(
            metavar="H", help="How long before the period's end, such as 2m. Default: 0d."
        ),
    ] = None,
    vintage: options.Vintage = None,
    overrides: options.Set = None,
    output: options.Output = None,
    output_format: options.OutputFormat = options.Format.TABLE,
    quiet: options.Quiet = False,
    strict: options.Strict = False,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    no_report: options.NoReport = False,
) -> None:
    """Order the candidate indicators by how well they predict the target.

    It takes one short fit, so --jobs changes nothing.

    Example: mfcast rank demo/config.yaml --horizon 1m
    """
    import mfcast

    loaded = mfcast.load_config(config, overrides or ())
    folder = output or loaded.output_folder
    report, cache = not no_report, not no_cache
    results = mfcast.rank(
        loaded, horizon=horizon, vintage=vintage, output=folder, report=report, cache=cache
    )
    finish_command(results, folder / "rank", output_format, quiet, strict)


@runs_models
def fit(
    vintage: options.Vintage = None,
    period: options.Period = None,
    inference: Annotated[
        bool, Option("--inference", help="Add debiased estimates and Granger tests.")
    ] = False,
) -> None:
    """Estimate each model once, and show what it selected.

    Example: mfcast fit demo/config.yaml --models sg_lasso
    """


@runs_models
def backtest(measure: options.Measure = None, scheduler: options.Scheduler = None) -> None:
    """Forecast from each past origin, and score the models.

    Example: mfcast backtest demo/config.yaml --jobs 4
    """


def evaluate(
    forecasts: Annotated[
        str, Argument(metavar="FORECASTS", help="A CSV file or workbook; - is standard input.")
    ],
    benchmark: Annotated[
        list[str] | None,
        Option(
            metavar="MODEL",
            help="The model to compare with. Default: `ar`, or the first. Repeatable.",
        ),
    ] = None,
    loss: Annotated[
        Literal["squared", "absolute", "qlike", "crps", "log_score", "pinball"] | None,
        Option(help="What the tests compare. Default: squared."),
    ] = None,
    point: Annotated[
        Literal["mean", "median"] | None,
        Option(help="Score the column `forecast` (mean, the default) or `q50` (median)."),
    ] = None,
    one_sided: Annotated[
        bool | None,
        Option("--one-sided/--two-sided", help="Test whether a model is better, or differs."),
    ] = None,
    show: Annotated[
        list[str] | None,
        Option(
            metavar="TABLE",
            help="Also print density, direction, pooled, through_time or all. Repeatable.",
        ),
    ] = None,
    direction: Annotated[
        Literal["change", "sign"] | None,
        Option(help="Up means above the newest outcome (change, the default), or above zero."),
    ] = None,
    tests: Annotated[
        Literal["small_sample", "classic"] | None,
        Option(help="The classic tests reject too often in short samples. Default: small_sample."),
    ] = None,
    level: Annotated[
        float | None, Option(metavar="P", help="Of the model confidence set. Default: 0.9.")
    ] = None,
    sample: Annotated[
        list[str] | None,
        Option(metavar=_PERIODS, help="Also score these periods: early=2002..2009. Repeatable."),
    ] = None,
    exclude: Annotated[
        list[str] | None,
        Option(metavar=_PERIODS, help="Also score without these: calm=2009,2020. Repeatable."),
    ] = None,
    draws: Annotated[
        int | None, Option(metavar="N", help="Of the model confidence set. Default: 5000.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seeds the bootstraps.")] = None,
    overrides: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="How to read the file: sheet, decimal, date_format or encoding. Repeatable.",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="DIR", help="Write every table to DIR/evaluate.")
    ] = None,
    no_report: options.NoReport = False,
    output_format: options.OutputFormat = options.Format.TABLE,
    quiet: options.Quiet = False,
) -> None:
    """Score any table of forecasts, as a backtest does.

    It needs the columns model, period, forecast and actual, and uses target, horizon, origin, sd
    and quantiles (q05, q95...) if they are there. A backtest's own forecasts.csv keeps that
    backtest's settings, unless options change them.

    Example: mfcast evaluate forecasts.csv --benchmark survey --exclude 2020
    """
    import mfcast

    results = mfcast.evaluate(
        forecasts,
        benchmark=benchmark,
        loss=loss,
        level=level,
        samples=_samples(sample or [], exclude or []) or None,
        draws=draws,
        seed=seed,
        point=point,
        one_sided=one_sided,
        direction=direction,
        tests=tests,
        show=[name.strip() for text in show for name in text.split(",")] if show else None,
        overrides=overrides or (),
        output=output,
        report=not no_report,
    )
    if results.run["from_backtest"] and not quiet:
        say("Settings that no option gives are those of the backtest that wrote this file.")
    print_results(results, output_format)
    if output is not None and not quiet:
        say(f"Results are in {output / 'evaluate'}")


def _samples(included: list[str], excluded: list[str]) -> dict[str, dict[str, list[str]]]:
    """Group --sample and --exclude by their NAME=. Without one, the periods are the name."""
    samples: dict[str, dict[str, list[str]]] = defaultdict(dict)
    for key, texts, prefix in (("include", included, ""), ("exclude", excluded, "without ")):
        for text in texts:
            name, _, periods = text.rpartition("=")
            ranges = samples[name.strip() or prefix + periods].setdefault(key, [])
            ranges += [span.strip() for span in periods.split(",")]
    return samples
