"""Nowcast and forecast a slow series from many faster ones."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mfcast.errors import ConfigError, DataError, MfcastError
from mfcast.version import __version__

if TYPE_CHECKING:
    from mfcast.config.load import load_config as load_config
    from mfcast.config.schema import Config as Config
    from mfcast.runs.backtest import backtest as backtest
    from mfcast.runs.data import data as data
    from mfcast.runs.evaluate import evaluate as evaluate
    from mfcast.runs.fetch import fetch as fetch
    from mfcast.runs.init import init as init
    from mfcast.runs.kinds import kinds as kinds
    from mfcast.runs.maintenance import cache as cache
    from mfcast.runs.news import news as news
    from mfcast.runs.nowcast import fit as fit
    from mfcast.runs.nowcast import nowcast as nowcast
    from mfcast.runs.report import report as report
    from mfcast.runs.results import Results as Results
    from mfcast.runs.writing import load_results as load_results

# Imported on first use, so that `mfcast --help` answers at once.
_HOMES = {
    "Config": "config.schema",
    "Results": "runs.results",
    "backtest": "runs.backtest",
    "cache": "runs.maintenance",
    "load_results": "runs.writing",
    "evaluate": "runs.evaluate",
    "data": "runs.data",
    "fetch": "runs.fetch",
    "fit": "runs.nowcast",
    "report": "runs.report",
    "init": "runs.init",
    "news": "runs.news",
    "kinds": "runs.kinds",
    "load_config": "config.load",
    "nowcast": "runs.nowcast",
}

__all__ = ["ConfigError", "DataError", "MfcastError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mfcast' has no attribute {name!r}")
    return getattr(import_module(f"mfcast.{_HOMES[name]}"), name)
