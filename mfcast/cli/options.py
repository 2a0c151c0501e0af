"""How a command's arguments and options are declared, and those that commands share."""

import re
from collections.abc import Callable
from enum import StrEnum
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any, Literal

from typer import Argument, Option

Command = Callable[..., None]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    LATEX = "latex"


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
