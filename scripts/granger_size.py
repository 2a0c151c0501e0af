"""Measure the size and the power of the Granger test, for docs/models/inference.md.

python -m scripts.granger_size [RUNS]

Monthly predictors are autoregressions whose shocks correlate with their neighbours'. The quarterly
target depends on its own past and on the second, fourth and sixth of them, and its errors are
heteroskedastic. The third, which lies between two that matter, has the slope `effect`.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import mfcast

BURN_IN = 40
TESTED, ACTIVE = "x2", ["x1", "x3", "x5"]


class Economy(NamedTuple):
    quarters: int
    predictors: int
    persistence: float

    def config(self, seed: int, effect: float, model: dict[str, object]) -> dict[str, object]:
        rng, total = np.random.default_rng(seed), BURN_IN + self.quarters + 1
        shocks = lfilter([0.75**0.5], [1, -0.5], rng.normal(size=(3 * total, self.predictors)))
        months = lfilter([(1 - self.persistence**2) ** 0.5], [1, -self.persistence], shocks, axis=0)
        sums = lfilter(np.array([1, 2, 3, 2, 1]) / 9, [1], months, axis=0)[2::3]
        noise = rng.normal(size=total) * np.sqrt(0.75 + 0.25 * sums[:, 1] ** 2)
        y = lfilter([1], [1, -0.3], sums[:, :6] @ [0, 1, effect, 1, 0, -1] + noise)
        dates = pd.date_range("1950-01-01", periods=3 * total, freq="MS", name="date")
        monthly = pd.DataFrame(months, dates).add_prefix("x")
        quarterly = pd.DataFrame({"y": y}, dates[::3]).iloc[BURN_IN:-1]
        sources = [{"frame": frame, "release_lag": 0} for frame in (monthly, quarterly)]
        return {"data": {"sources": sources}, "target": "y", "models": {"model": model}}


ECONOMIES = [Economy(60, 20, 0.7), Economy(100, 30, 0.9)]


def pvalues(economy: Economy, runs: int, effect: float, **model: object) -> pd.DataFrame:
    """A row for each run, and a column for each series."""
    configs = (economy.config(seed, effect, {"kind": "sg_lasso", **model}) for seed in range(runs))
    tests = (mfcast.fit(config, inference=True, jobs=1).granger for config in configs)
    return pd.DataFrame([table.set_index("series")["pvalue"] for table in tests])


def main(runs: int = 400) -> None:
    for economy in ECONOMIES:
        rejected = pvalues(economy, runs, effect=0) < 0.05
        shares = {
            "size": rejected[TESTED].mean(),
            "size, all idle series": rejected.drop(columns=ACTIVE).mean(axis=None),
            "power at 0.5": (pvalues(economy, runs // 2, effect=0.5)[TESTED] < 0.05).mean(),
            "power at 1": rejected[ACTIVE].mean(axis=None),
        }
        print(economy, pd.Series(shares).round(3).to_dict(), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
