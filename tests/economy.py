"""Small made-up economies, and short ways to put them through mfcast."""

import subprocess
import sys

import numpy as np
import pandas as pd

from mfcast.design.sample import Sample
from mfcast.models.task import Task
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Frequency, calendar_for
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.panel.transforms import Transform


def day(text):
    return int(np.datetime64(text, "D").astype(int))


def monthly_economy(months=240, predictors=3, seed=0, start="2000-01-01"):
    """A wide frame: x0, x1... follow one monthly factor, and quarterly `gdp` is its mean."""
    rng = np.random.default_rng(seed)
    factor = np.zeros(months)
    for t in range(1, months):
        factor[t] = 0.6 * factor[t - 1] + rng.normal()
    frame = pd.DataFrame(
        {f"x{i}": factor + (0.4 + 0.3 * i) * rng.normal(size=months) for i in range(predictors)},
        index=pd.date_range(start, periods=months, freq="MS", name="date"),
    )
    growth = 2 + pd.Series(factor, frame.index).rolling(3).mean() + 0.3 * rng.normal(size=months)
    return frame.assign(gdp=growth.where(frame.index.month % 3 == 0))


def daily_series(first="2000-01-01", last="2019-12-31", seed=1, name="rate"):
    """Weekdays, less about one in thirty for holidays."""
    rng = np.random.default_rng(seed)
    days = pd.bdate_range(first, last, name="date")
    days = days[rng.random(len(days)) > 1 / 30]
    return pd.DataFrame({name: rng.normal(size=len(days))}, index=days)


def vintage_table(frame, seed=2):
    """A monthly economy as true vintages: a noisy first release, revised 30 days later."""
    rng = np.random.default_rng(seed)
    parts = []
    for position, name in enumerate(frame):
        values = frame[name].dropna()
        lag = 28 if name == "gdp" else 5 + 20 * position
        first = values.index + pd.offsets.MonthEnd(0) + pd.Timedelta(days=lag)
        noisy = values + 0.2 * rng.normal(size=len(values))
        for days, figures in ((first, noisy), (first + pd.Timedelta(days=30), values)):
            rows = {"date": values.index, "realtime_start": days, "value": figures.to_numpy()}
            parts.append(pd.DataFrame({"series": name, **rows}))
    return pd.concat(parts, ignore_index=True)


def config_for(frames, models, target="gdp", lag=5, **keys):
    frames = frames if isinstance(frames, list) else [frames]
    sources = [{"frame": frame, "release_lag": lag} for frame in frames]
    return {"data": {"sources": sources}, "target": target, "models": models, **keys}


def releases_of(name, frequency, dates, values, lag=0, transform="level", category=""):
    """One series without vintages, built without any reader."""
    days = pd.DatetimeIndex(dates).to_numpy().astype("M8[D]").astype(np.int64)
    calendar = calendar_for(Frequency(frequency), days)
    periods = calendar.containing(days)
    info = SeriesInfo(name, Transform(transform), category)
    values = np.asarray(values, dtype=float)
    return SeriesReleases.from_rows(info, calendar, periods, calendar.end(periods) + lag, values)


def task_for(series, period, origin, **sample):
    """The task of forecasting the first of `series`."""
    target = series[0]
    ordinal = target.calendar.periods_in(period).start
    panel = Panel(Releases(series), day(origin), target.info.name, ordinal)
    return Task(panel, Sample(**sample), "model", seed=1)


def run_cli(*arguments, cwd=None, stdin=None, env=None):
    command = [sys.executable, "-m", "mfcast", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, input=stdin, env=env, capture_output=True, text=True)
