"""Print how often each test rejects, as docs/evaluation.md reports it.

    python -m scripts.size_and_power [RUNS]

Errors h periods ahead are sums of h normal shocks. With an `effect` of zero the null is true.
"""

import sys
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import norm

from mfcast.arrays import Floats
from mfcast.config.evaluation import EvaluationSettings, Loss, Tests
from mfcast.evaluation.comparisons import Pair, Scoring, comparisons
from mfcast.evaluation.mcs import mcs_pvalues
from mfcast.evaluation.scoring import pooled_rows
from mfcast.evaluation.significance import (
    NotTestableError,
    bias_pvalue,
    clark_west,
    pesaran_timmermann,
)
from mfcast.evaluation.spa import multi_horizon_spa

CELLS = [(72, 1), (40, 1), (72, 4), (40, 4), (72, 8), (40, 8), (250, 20)]


def errors(n: int, h: int, *shape: int) -> Floats:
    """Series of unit variance along the last axis."""
    shocks = np.random.default_rng([n, h, *shape]).normal(size=(*shape, n + h))
    return lfilter(np.ones(h) / np.sqrt(h), 1, shocks)[..., h:]


def share(pvalues: Iterable[float], level: float = 0.05) -> float:
    return float(np.mean(np.fromiter(pvalues, float) <= level))


def diebold_mariano(
    n: int,
    h: int,
    runs: int,
    effect: float = 0,
    tests: Tests = "small_sample",
    loss: Loss = "squared",
    pvalue: str = "dm_pvalue",
) -> float:
    """The benchmark's RMSFE is 1 + effect times the model's. Both state a standard normal."""
    z = errors(n, h, runs, 2) * [[1], [1 + effect]]
    if loss == "crps":
        losses = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z)
    elif loss == "pinball":  # at 10%, where the loss is far from normal
        losses = (0.1 - (z < norm.ppf(0.1))) * (z - norm.ppf(0.1))
    else:
        losses = -norm.logpdf(z) if loss == "log_score" else z**2
    pairs = (Pair(loss, own, others, pd.RangeIndex(n), h) for own, others in losses)
    return share(pair.tested(tests)[pvalue] for pair in pairs)


def bias(n: int, h: int, runs: int, effect: float = 0, tests: Tests = "small_sample") -> float:
    return share(bias_pvalue(run + effect, h, tests) for run in errors(n, h, runs))


def nested(n: int, h: int, runs: int, effect: float = 0, tests: Tests = "small_sample") -> float:
    """Clark-West: a regression with slope `effect`, on a rolling window of 60, against zero."""
    x, noise = errors(n + 59 + h, h, 2, runs)
    y = effect * x + noise
    xy, xx = (lfilter(np.ones(60), 1, products)[:, 59:-h] for products in (x * y, x * x))
    misses = y[:, -n:] - xy / xx * x[:, -n:]
    return share(clark_west(a, b, h, tests)[1] for a, b in zip(misses, y[:, -n:], strict=True))


def direction(n: int, h: int, runs: int, effect: float = 0, tests: Tests = "small_sample") -> float:
    """Pesaran-Timmermann: forecasts and outcomes have a correlation of `effect`."""

    def pvalue(forecasts: Floats, noise: Floats) -> float:
        outcomes = effect * forecasts + np.sqrt(1 - effect**2) * noise
        try:
            return pesaran_timmermann(forecasts > 0, outcomes > 0, h, tests)[1]
        except NotTestableError:
            return 1.0

    return share(pvalue(*pair) for pair in errors(n, h, runs, 2))


def confidence_set(
    n: int, h: int, runs: int, effect: float = 0, tests: Tests = "small_sample"
) -> float:
    """How often a 90% set drops any of seven equal models or, with an effect, the worse one."""
    z = errors(n, h, runs, 7)
    z[:, 0] *= 1 + effect
    settings = EvaluationSettings(mcs_draws=200, tests=tests)
    sets = (
        mcs_pvalues(pd.DataFrame(run.T**2), h, Scoring("", settings, seed))
        for seed, run in enumerate(z)
    )
    return share(
        (next(iter(pvalues.values())) if effect else min(pvalues.values()) for pvalues in sets), 0.1
    )


def pooled(n: int, h: int, runs: int, effect: float = 0) -> float:
    """Five targets in different units, whose errors have a correlation of a half."""
    z = errors(n, h, runs, 2, 6)
    z = (z[:, :, :1] + z[:, :, 1:]) * 10.0 ** np.arange(5)[:, None]
    z[:, 1] *= 1 + effect
    levels = [range(runs), ["model", "benchmark"], range(5), range(n)]
    index = pd.MultiIndex.from_product(levels, names=["horizon", "model", "target", "period"])
    table = pd.DataFrame({"forecast": z.ravel(), "actual": 0.0, "steps": h}, index).reset_index()
    rows = pooled_rows(list(comparisons(table)), Scoring("benchmark", EvaluationSettings(), 0))
    return share(row["dm_pvalue"] for row in rows)


def all_horizons(n: int, h: int, runs: int, effect: float | Floats = 0) -> Floats:
    """The average, uniform and weakest tests, on three horizons with a correlation of a half."""
    z = errors(n, h, runs, 4)
    gains = (z[:, :1] + z[:, 1:]).transpose(0, 2, 1) / np.sqrt(2) + effect
    pvalues = np.array([multi_horizon_spa(run, h, 499, 1)[[1, 3, 4]] for run in gains])
    return np.mean(pvalues < 0.05, axis=0)


def main(runs: int = 2000) -> None:
    def spa(which: int) -> Callable[..., float]:
        return lambda n, h, *rest: all_horizons(n, h, *rest)[which] if n >= 10 * (h - 1) else np.nan

    tests: dict[str, Callable[..., float]] = {
        "Diebold-Mariano": diebold_mariano,
        "The same, classic": partial(diebold_mariano, tests="classic"),
        "One-sided": partial(diebold_mariano, pvalue="better_pvalue"),
        "On the CRPS": partial(diebold_mariano, loss="crps"),
        "On the pinball loss at 10%": partial(diebold_mariano, loss="pinball"),
        "Pooled over five targets": pooled,
        "Clark-West": nested,
        "Bias": bias,
        "Pesaran-Timmermann": direction,
        "All horizons: average": spa(0),
        "All horizons: uniform": spa(1),
        "90% confidence set": confidence_set,
        "The same set, classic": lambda n, h, runs, effect: confidence_set(
            n, h, runs // 5, effect, "classic"
        ),
    }
    print("| Test |", " | ".join(f"{n}, {h}" for n, h in CELLS), "|")
    print("| --- " * (len(CELLS) + 1) + "|")
    for name, test in tests.items():
        rates = ((100 * test(n, h, runs, 0), 100 * test(n, h, runs // 4, 0.5)) for n, h in CELLS)
        cells = ("" if np.isnan(size) else f"{size:.1f} ({power:.0f})" for size, power in rates)
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    tied = all_horizons(72, 1, runs, np.array([0, 1, 1]))
    print(f"Tied at one horizon, better at two: uniform {tied[1]:.1%}, weakest {tied[2]:.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
