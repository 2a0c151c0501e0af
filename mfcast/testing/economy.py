"""Small made-up economies, and a config for them."""

from typing import Any

import numpy as np
import pandas as pd


def monthly_economy(
    months: int = 240, predictors: int = 3, seed: int = 0, start: str = "2000-01-01"
) -> pd.DataFrame:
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


def daily_series(
    first: str = "2000-01-01", last: str = "2019-12-31", seed: int = 1, name: str = "rate"
) -> pd.DataFrame:
    """Weekdays, less about one in thirty for holidays."""
    rng = np.random.default_rng(seed)
    days = pd.bdate_range(first, last, name="date")
    days = days[rng.random(len(days)) > 1 / 30]
    return pd.DataFrame({name: rng.normal(size=len(days))}, index=days)


def vintage_table(frame: pd.DataFrame, seed: int = 2) -> pd.DataFrame:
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


def config_for(
    frames: Any, models: Any, target: Any = "gdp", lag: int = 5, **keys: Any
) -> dict[str, Any]:
    frames = frames if isinstance(frames, list) else [frames]
    sources = [{"frame": frame, "release_lag": lag} for frame in frames]
    return {"data": {"sources": sources}, "target": target, "models": models, **keys}
