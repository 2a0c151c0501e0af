"""evaluate: the backtest's scores and tests, for anyone's table of forecasts."""

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd

from mfcast.config.evaluation import Direction, EvaluationSettings, Loss, Point, Tests
from mfcast.config.load import Overrides, config_from_options, load_source
from mfcast.engine.cache import CACHE_FILE, Cache
from mfcast.errors import ConfigError, DataError, KeyPath, suggest
from mfcast.evaluation.comparisons import Scoring, check_qlike, quantile_columns, with_normal_scores
from mfcast.evaluation.reading import read_forecasts
from mfcast.evaluation.scoring import leader_on_common_periods, sample_notices, score_tables
from mfcast.notices import collecting
from mfcast.results.folder import holding, recorded_results, write_results
from mfcast.results.results import Results
from mfcast.sources.cells.frames import frame_grid
from mfcast.sources.cells.unpack import read_bytes, read_grids

_USUAL_BENCHMARKS = ("ar", "ar1", "ar(1)", "benchmark")


def evaluate(
    forecasts: str | PathLike[str] | pd.DataFrame,
    *,
    benchmark: str | Sequence[str] | None = None,
    loss: Loss | None = None,
    level: float | None = None,
    samples: Mapping[str, Any] | None = None,
    draws: int | None = None,
    seed: int | None = None,
    point: Point | None = None,
    one_sided: bool | None = None,
    direction: Direction | None = None,
    tests: Tests | None = None,
    show: str | Sequence[str] | None = None,
    overrides: Overrides = (),
    output: str | PathLike[str] | None = None,
    report: bool = True,
) -> Results:
    """Score a table with the columns model, period, forecast and actual; returns the accuracy.

    `forecasts` is a file, `-` for standard input, or a DataFrame. `level` and `draws` are those
    of the model confidence set, and the other settings are written as in a config's
    `evaluation`. What is not given comes from the backtest that wrote the file, if one did.
    `overrides` say how to read the file, as in ``"sheet=Nowcasts"``. Files are written only if
    `output` is given, and report.html only with `report`.
    """
    started = time.perf_counter()
    try:
        with collecting() as notices:
            table, file = _read(forecasts, overrides)
    except DataError as error:
        if error.key:  # the fix names a source's setting, and here there is no config to hold it
            error.fix = f"{error.fix} With `evaluate`, use --set {error.key[-1]}=VALUE."
        raise
    earlier = {} if isinstance(forecasts, pd.DataFrame) else _backtest_behind(Path(forecasts))
    given: dict[str, Any] = {"mcs_level": level, "mcs_draws": draws, "samples": samples}
    given |= {"point": point, "one_sided": one_sided, "direction": direction}
    given |= {"loss": loss, "tests": tests, "show": show}
    settings, seed = _settings(earlier.get("config", {}), given, seed)
    _check_scorable(table, settings, file)
    if settings.loss == "qlike":
        _check_logged(table, earlier.get("series", {}))
    if settings.samples and pd.api.types.is_integer_dtype(table["period"]):
        fix = "write the periods as dates, such as 2019Q4."
        raise DataError("numbered periods have no sub-samples.", fix=fix, file=file)
    benchmark, *others = _benchmarks(list(table["model"].unique()), benchmark, earlier)
    named = (benchmark, *others) if others else benchmark
    settings = settings.model_copy(update={"benchmark": named})

    leader, unequal = leader_on_common_periods(table, benchmark)
    notices += unequal

    folder = None if output is None else Path(output)
    cache = Cache(folder / CACHE_FILE if folder else None)
    with holding(folder, "evaluate"), closing(cache):
        how = Scoring(benchmark, settings, seed, cache.test_results)
        tables = {"forecasts": table} | score_tables(table, how)
        notices += [*sample_notices(tables), *cache.notices]
        facts = {
            "source": file,
            "from_backtest": bool(earlier),
            "config": {"evaluation": settings.model_dump(mode="json"), "seed": seed},
            "series": earlier.get("series", {}),
            "timings": {"total": time.perf_counter() - started},
            "benchmark": benchmark,
            "headline": earlier.get("headline", leader),
        }
        results = recorded_results("evaluate", tables, notices, facts)
        if folder is not None:
            write_results(results, folder / "evaluate", report=report)
    return results


def _read(
    forecasts: str | PathLike[str] | pd.DataFrame, overrides: Overrides
) -> tuple[pd.DataFrame, str]:
    """The table, and its name for messages."""
    if isinstance(forecasts, pd.DataFrame):
        source, file = load_source("-", overrides), "the DataFrame"
        grids = [frame_grid(forecasts, file)]
    else:
        source = load_source(fspath(forecasts), overrides)
        content, file = read_bytes(fspath(forecasts), Path(), ())
        grids = read_grids(content, file, source)
    return with_normal_scores(read_forecasts(grids, source)), file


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


def _check_scorable(table: pd.DataFrame, settings: EvaluationSettings, file: str) -> None:
    """Refuse a loss or a point that no row of the table can give."""
    given = table.dropna(subset=["forecast", "actual"]).dropna(axis=1, how="all").columns
    quantiles, loss = quantile_columns(given), settings.loss
    if loss in ("crps", "log_score") and loss not in given:
        fix = f"add a column `sd` or `{loss}`{', or use the loss `pinball`' * bool(quantiles)}."
        raise DataError(f"the loss `{loss}` needs predictive distributions.", fix=fix, file=file)
    if loss == "pinball" and not quantiles:
        fix = "add a column `sd`, or columns such as `q10` and `q90`."
        raise DataError("the loss `pinball` needs quantiles.", fix=fix, file=file)
    if settings.point == "median" and "q50" not in given:
        raise DataError("there is no median to score.", fix="add a column `q50`.", file=file)


def _check_logged(table: pd.DataFrame, series: Mapping[str, Any]) -> None:
    """A backtest's record says what its targets are. Of other tables, the user's word is taken."""
    for name, outcomes in table.groupby("target")["actual"]:
        if facts := series.get(str(name)):
            modelled = facts.get("measure") or facts["transform"]
            has_negatives = bool((outcomes < 0).any()) and facts["stored_as"] == "level"
            check_qlike(str(name), modelled, has_negatives)


def _benchmarks(
    models: list[str], given: str | Sequence[str] | None, earlier: Mapping[str, Any]
) -> list[str]:
    """Those that were named, or else the backtest's, or else one with a usual name."""
    named = [given] if isinstance(given, str) else list(given or ())
    for name in named:
        if name not in models:
            cause = f"the benchmark `{name}` is not one of the models."
            raise ConfigError(cause, fix=suggest(name, models))
    if not named and earlier.get("benchmark"):
        settings = EvaluationSettings.model_validate(earlier["config"]["evaluation"])
        named = [earlier["benchmark"], *settings.benchmarks]
    usual = (model for model in models if model.casefold() in _USUAL_BENCHMARKS)
    return list(dict.fromkeys(named)) or [next(usual, models[0])]
