"""evaluate: the backtest's scores and tests, for anyone's table of forecasts."""

import json
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd

from mfcast.columns.forecasts import FORECASTS
from mfcast.config.load import Overrides, config_from_options, load_source
from mfcast.config.schema import EvaluationSettings
from mfcast.engine.cache import CACHE_FILE, Cache
from mfcast.engine.cached_tests import remembered_in
from mfcast.errors import ConfigError, DataError, KeyPath, suggest
from mfcast.evaluation.losses import Loss
from mfcast.evaluation.normal import with_normal_scores
from mfcast.evaluation.reading import read_forecasts
from mfcast.evaluation.scoring import sample_notices, score_tables
from mfcast.files import locked
from mfcast.notices import Notice
from mfcast.results.record import recorded_results
from mfcast.results.results import Results
from mfcast.results.writing import write_results
from mfcast.sources.cells.frames import frame_grid
from mfcast.sources.cells.unpack import read_grids
from mfcast.sources.paths import read_bytes

_USUAL_BENCHMARKS = ("ar", "ar1", "ar(1)", "benchmark")


def evaluate(
    forecasts: str | PathLike[str] | pd.DataFrame,
    *,
    benchmark: str | None = None,
    loss: Loss | None = None,
    level: float | None = None,
    samples: Mapping[str, Any] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    overrides: Overrides = (),
    output: str | PathLike[str] | None = None,
) -> Results:
    """Score a table with the columns model, period, forecast and actual; returns the accuracy.

    `forecasts` is a file, `-` for standard input, or a DataFrame. `level` and `draws` are those
    of the model confidence set, and `samples` is written as `evaluation.samples` is. What is not
    given comes from the backtest that wrote the file, if one did. `overrides` say how to read the
    file, as in ``"sheet=Nowcasts"``. Files are written only if `output` is given.
    """
    started = time.perf_counter()
    notices: list[Notice] = []
    try:
        table, file = _read(forecasts, overrides, notices)
    except DataError as error:
        if error.key:  # the fix names a source's setting, and here there is no config to hold it
            error.fix = f"{error.fix} With `evaluate`, use --set {error.key[-1]}=VALUE."
        raise
    earlier = {} if isinstance(forecasts, pd.DataFrame) else _backtest_behind(Path(forecasts))
    given = {"loss": loss, "mcs_level": level, "mcs_draws": draws, "samples": samples}
    settings, seed = _settings(earlier.get("config", {}), given, seed)
    if settings.samples and pd.api.types.is_integer_dtype(table["period"]):
        fix = "write the periods as dates, such as 2019Q4."
        raise DataError("numbered periods have no sub-samples.", fix=fix, file=file)
    benchmark = _benchmark(list(table["model"].unique()), benchmark, earlier.get("benchmark"))
    settings = settings.model_copy(update={"benchmark": benchmark})

    folder = None if output is None else Path(output)
    with ExitStack() as stack:
        if folder is not None:
            stack.enter_context(locked(folder / "evaluate"))
        cache = stack.enter_context(closing(Cache(folder / CACHE_FILE if folder else None)))
        tables = {FORECASTS.name: table}
        tables |= score_tables(table, benchmark, settings, seed, remembered_in(cache))
        notices += [*sample_notices(tables), *cache.notices]
        facts = {
            "source": file,
            "from_backtest": bool(earlier),
            "config": {"evaluation": settings.model_dump(mode="json"), "seed": seed},
            "series": earlier.get("series", {}),
            "timings": {"total": time.perf_counter() - started},
            "benchmark": benchmark,
            "headline": earlier.get("headline"),
        }
        results = recorded_results("evaluate", tables, notices, facts)
        if folder is not None:
            write_results(results, folder / "evaluate")
    return results


def _read(
    forecasts: str | PathLike[str] | pd.DataFrame, overrides: Overrides, notices: list[Notice]
) -> tuple[pd.DataFrame, str]:
    """The table, and its name for messages."""
    if isinstance(forecasts, pd.DataFrame):
        source, file = load_source("-", overrides), "the DataFrame"
        grids = [frame_grid(forecasts, file)]
    else:
        source = load_source(fspath(forecasts), overrides)
        content, file = read_bytes(fspath(forecasts), Path(), ())
        grids = read_grids(content, file, source, notices)
    if not grids:
        raise DataError("the file is empty.", fix="give a table with a header row.", file=file)
    return with_normal_scores(read_forecasts(grids, source, notices)), file


def _backtest_behind(path: Path) -> dict[str, Any]:
    """The run.json of the backtest that wrote this file, if it lies beside it."""
    try:
        run = json.loads(path.expanduser().with_name("run.json").read_bytes())
        EvaluationSettings.model_validate(run["config"]["evaluation"])
        return run if run["command"] == "backtest" and path.name in run["files"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _settings(
    earlier: Mapping[str, Any], given: Mapping[str, Any], seed: int | None
) -> tuple[EvaluationSettings, int]:
    """The settings and the seed: the options over the backtest's, checked as a config's are."""
    stated = {key: value for key, value in given.items() if value is not None}
    tree = {
        "data": {"sources": [{"path": "-"}]},
        "target": "target",
        "models": ["mean"],
        "evaluation": {**earlier.get("evaluation", {}), **stated, "benchmark": None},
        "seed": earlier.get("seed") if seed is None else seed,
    }
    config = config_from_options(tree, _option_name)
    return config.evaluation, config.seed


def _option_name(key: KeyPath) -> str:
    """What the caller knows a config key as: `evaluation.mcs_level` is the option `level`."""
    if key[:2] == ("evaluation", "samples") and len(key) > 2:
        return f"sample `{key[2]}`"
    return str(key[-1]).removeprefix("mcs_") if key else ""


def _benchmark(models: list[str], named: str | None, earlier: str | None) -> str:
    if named is not None and named not in models:
        cause = f"the benchmark `{named}` is not one of the models."
        raise ConfigError(cause, fix=suggest(named, models))
    usual = (model for model in models if model.casefold() in _USUAL_BENCHMARKS)
    return named or earlier or next(usual, models[0])
