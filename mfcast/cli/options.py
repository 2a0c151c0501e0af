"""The arguments and options that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    LATEX = "latex"


ConfigFile = Annotated[str, Argument(metavar="CONFIG", help="The YAML file; - is standard input.")]
Vintage = Annotated[
    str | None, Option(metavar="DATE", help="Use only what was published by this day, or `today`.")
]
Period = Annotated[
    str | None, Option(metavar="P", help="The period to forecast, such as 2026Q4 or 2026-11.")
]
Measure = Annotated[
    str | None,
    Option(metavar="M", help="level, diff, pct, pct_annualized, yoy, annual or annual_mean."),
]
Output = Annotated[
    Path | None, Option(metavar="DIR", help="The results folder, in place of the config's.")
]
Jobs = Annotated[
    int | None,
    Option(metavar="N", min=1, help="Worker processes. Default: all cores for a long run."),
]
Models = Annotated[str | None, Option(metavar="A,B", help="Run only these models, or other kinds.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key: sample.window=40. Repeatable."),
]
OutputFormat = Annotated[Format, Option("--format", help="How to print the result.")]
Quiet = Annotated[
    bool, Option("--quiet", "-q", help="No progress or notes; warnings and errors remain.")
]
NoCache = Annotated[
    bool, Option("--no-cache", help="Read and fit everything anew, and cache nothing.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Figures = Annotated[
    Literal["svg", "png", "pdf"] | None, Option(help="Also save each chart as a file.")
]
Excel = Annotated[bool, Option("--excel", help="Also write the tables as one workbook.")]
NoReport = Annotated[
    bool, Option("--no-report", help="Skip report.html and its charts, which saves time.")
]
Strict = Annotated[
    bool, Option("--strict", help="Fail on stale data, dropped series and unconverged solvers.")
]
