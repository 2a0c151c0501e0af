"""Economies whose best forecast is known, because the process behind them can be run on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

# The pandas frequencies of the target and of its indicators, how many of the latter make one of
# the former, the target periods in a year, and the target periods simulated.
CALENDARS = {
    "annual": ("YE", "QE", 4, 1, 90),
    "quarterly": ("QE", "ME", 3, 4, 140),
    "monthly": ("ME", "ME", 1, 12, 300),
    "weekly": ("W-FRI", "W-FRI", 1, 52, 520),
    "daily": ("D", "D", 1, 365, 1500),
}
# The transforms of the target and of the indicators, and the autocorrelation of the driver.
TARGETS = {
    "growth": ("pct", "log_diff", 0.7),
    "yoy": ("yoy", "yoy", 0.7),
    "level": ("level", "level", 0.97),
}
# How many periods after the newest outcome the forecast is for, and the share of the first of
# those that the indicators cover.
HORIZONS = {"backcast": (1, 1.0), "nowcast": (1, 0.7), "two ahead": (2, 1.0), "eight": (8, 1.0)}
_PATHS = 400
FLAWS = ("none", "late start", "hole", "exclusion", "spike", "rebasing")


@dataclass
class KnownEconomy:
    """A config without models, what to ask of it, and the true mean and sd of the answer."""

    config: dict
    asked: dict
    mean: float
    sd: float
    target_sd: float


def known_economy(frequency, target, horizon, flaw, seed):
    """Three indicators measure one level almost exactly, and the target is its period mean."""
    slow, fast, width, per_year, n = CALENDARS[frequency]
    transform, indicators_transform, rho = TARGETS[target]
    ahead, covered = HORIZONS[horizon]
    rng = np.random.default_rng(seed)
    known = n * width + int(covered * width)
    shocks = rng.normal(size=(_PATHS, (n + ahead) * width))
    shocks[:, :known] = shocks[0, :known]  # one past, and many futures
    driver = lfilter([1], [1, -rho], shocks)
    noise = 0.1 if target == "level" else 0.02
    levels = 20 + driver if target == "level" else 100 + 0.2 * (driver + 0.3).cumsum(axis=1)
    means = levels.reshape(_PATHS, -1, width).mean(axis=2)
    means[:, :n] += noise * rng.normal(size=n)
    means[:, n:] += noise * rng.normal(size=(_PATHS, ahead))
    if target != "level":
        means_before = np.roll(means, per_year if target == "yoy" else 1, axis=1)
    values = means if target == "level" else 100 * (means / means_before - 1)

    ends = pd.date_range(end="2019-12-31", periods=n + ahead, freq=slow)
    dates = pd.date_range(end=ends[-1], periods=(n + ahead) * width, freq=fast, name="date")[:known]
    measured = levels[0, :known, None] + noise * rng.normal(size=(known, 3))
    indicators = pd.DataFrame(measured, dates, ["a", "b", "c"])
    outcomes = pd.DataFrame({"date": ends[:n], "gdp": means[0, :n]})
    sample = _spoil(flaw, outcomes, indicators, width)
    sources = [
        {"frame": outcomes, "transform": transform, "release_lag": 0},
        {"frame": indicators, "transform": indicators_transform, "release_lag": 0},
    ]
    return KnownEconomy(
        {"data": {"sources": sources}, "target": "gdp", "sample": sample},
        {"vintage": dates[-1].date(), "period": str(ends[-1].date())},
        values[:, -1].mean(),
        values[:, -1].std(),
        values[0, per_year:n].std(),
    )


def _spoil(flaw, outcomes, indicators, width):
    """Put the flaw into the data, and return the sample's settings."""
    n = len(outcomes)
    if flaw == "late start":
        indicators.iloc[: 2 * len(indicators) // 3, 0] = np.nan
    elif flaw == "hole":
        outcomes.loc[n // 2 : n // 2 + 2, "gdp"] = np.nan
        indicators.iloc[-10 * width, 1] = np.nan
    elif flaw == "spike":
        outcomes.loc[n // 2, "gdp"] *= 10
        indicators.iloc[len(indicators) // 3, 0] *= 10
    elif flaw == "rebasing":
        indicators.iloc[-1, 0] *= 3
    elif flaw == "exclusion":
        return {"exclude": f"{outcomes['date'][n - 20].date()}..{outcomes['date'][n - 17].date()}"}
    return {}
