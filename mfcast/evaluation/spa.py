"""Quaedvlieg's tests of superior predictive ability over several horizons."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from mfcast.arrays import Floats, Ints
from mfcast.columns.evaluation import SPA
from mfcast.evaluation.comparisons import Comparison, Pair, Row, Scoring

FEWEST_BLOCKS = 5
RESULTS = SPA.columns_of(float)


def spa_rows(every: Sequence[Comparison], how: Scoring) -> Iterator[Row]:
    """Test each model against the benchmark, for the targets that have several horizons."""
    every = [comparison for comparison in every if how.benchmark in comparison.models]
    for target in dict.fromkeys(comparison.target for comparison in every):
        own = [comparison for comparison in every if comparison.target == target]
        models = dict.fromkeys(model for each in own for model in each.rivals(how.benchmark))
        for model in models if len(own) > 1 else ():
            horizons = (each for each in own if model in each.models)
            pairs = {h.horizon: h.pair(model, how.benchmark, how.settings.loss) for h in horizons}
            yield {"model": model, "target": target} | _test(pairs, how)


def _gain(pair: Pair) -> pd.Series:
    """The benchmark's losses less the model's, and zero where they differ only by rounding."""
    others = pd.Series(pair.others, pair.periods)
    gain = (others - pair.own).dropna()
    return gain.mask(gain.abs() <= 1e-10 * others.abs().replace(np.inf, 0).max(), 0.0)


def _test(pairs: Mapping[str, Pair], how: Scoring) -> Row:
    """`pairs` are by horizon."""
    gains = {horizon: gain for horizon, pair in pairs.items() if len(gain := _gain(pair))}
    common = pd.DataFrame(gains).dropna().sort_index()
    row = {"horizons": " ".join(gains), "n": len(common), "note": ""}
    steps = max((pairs[horizon].steps for horizon in gains), default=1)
    if reason := _objection(common.to_numpy(float), steps):
        return row | {"note": f"no multi-horizon test: {reason}"}
    draws = how.settings.spa_draws
    results = how.remember(multi_horizon_spa, common.to_numpy(), steps, draws, how.seed)
    if np.isnan(results).any():
        row["note"] = "no uniform test: the loss differences do not vary at some horizon"
    figures = dict(zip(RESULTS, results.tolist(), strict=True))
    # When one crisis dominates the losses, the bootstrap is surer than each horizon's own test.
    own = (pair.tested("small_sample").get("better_pvalue", 0.0) for pair in pairs.values())
    return row | figures | {"weakest_pvalue": max(figures["weakest_pvalue"], *own)}


def _objection(gains: Floats, steps: int) -> str:
    """Why these gains cannot be tested, or "" if they can."""
    fewest = FEWEST_BLOCKS * _block_length(steps)
    if gains.shape[1] < 2:
        return "needs two horizons in common with the benchmark"
    if len(gains) < fewest:
        return f"needs {fewest} periods at every horizon, has {len(gains)}"
    if not np.isfinite(gains).all():
        return "a loss is infinite"
    if not gains.any():
        return "same losses as the benchmark"
    return "" if _varies(gains.mean(axis=1)) else "the loss differences do not vary"


def multi_horizon_spa(gains: Floats, steps: int, draws: int, seed: int) -> Floats:
    """The statistics and p-values that `RESULTS` names, in that order.

    `gains` is the benchmark's loss less the model's, with a row per period and a column per
    horizon. The average test studentises the mean over horizons; the uniform one takes the least of
    the horizons' own statistics. `weakest_pvalue` is the largest of their own p-values.
    """
    series = np.column_stack((gains.mean(axis=1), gains))
    n, means = len(series), series.mean(axis=0)
    varies = _varies(series)
    centred = (series - means)[:, varies]
    observed, resampled = np.full(varies.size, np.nan), np.full((draws, varies.size), np.nan)
    observed[varies] = means[varies] * np.sqrt(n / _spectral_variance(centred, steps))
    resampled[:, varies] = _resampled_statistics(centred, _block_length(steps), draws, seed)
    pvalues = (resampled > observed).mean(axis=0)
    if not varies.all():
        return np.array([observed[0], pvalues[0], np.nan, np.nan, np.nan])
    least = observed[1:].min()
    uniform = np.mean(resampled[:, 1:].min(axis=1) > least)
    return np.array([observed[0], pvalues[0], least, uniform, pvalues[1:].max()])


def _varies(values: Floats) -> Any:
    return np.ptp(values, axis=0) > 1e-10 * np.abs(values).max(axis=0)


def _block_length(steps: int) -> int:
    """Quaedvlieg's block length of 3, or more if the errors overlap for longer."""
    return max(3, 2 * (steps - 1))


def _spectral_variance(centred: Floats, steps: int) -> Floats:
    """Each column's long-run variance, by the quadratic spectral kernel."""
    n = len(centred)
    bandwidth = max(1.3 * n**0.2, 2 * (steps - 1))
    z = 1.2 * np.pi * np.arange(1, n) / bandwidth
    weights = 3 * (np.sin(z) / z - np.cos(z)) / z**2
    power = np.abs(np.fft.rfft(centred, 2 * n, axis=0)) ** 2
    covariances = np.fft.irfft(power, axis=0)[:n] / n
    return covariances[0] + 2 * weights @ covariances[1:]


def _resampled_statistics(centred: Floats, block: int, draws: int, seed: int) -> Floats:
    """Draws by columns, each studentised by the spread of its own blocks' sums.

    Both the mean and that spread depend on a resample only through how often it drew each block.
    """
    n = len(centred)
    whole, rest = divmod(n, block)
    counts, last_starts = _blocks_drawn(n, block, draws, seed)
    running = np.vstack((np.zeros_like(centred[0]), centred, centred[:block])).cumsum(axis=0)
    sums, short_sums = (running[length : length + n] - running[:n] for length in (block, rest))
    totals = counts @ sums
    means = (totals + short_sums[last_starts]) / n
    squares = counts @ sums**2 - 2 * block * means * totals + whole * (block * means) ** 2
    # Where the differences are mostly zero, a resample may not vary at all.
    variances = np.maximum(squares / (whole * block), 1e-24 * centred.var(axis=0))
    return means * np.sqrt(n / variances)


@lru_cache(maxsize=1)
def _blocks_drawn(n: int, block: int, draws: int, seed: int) -> tuple[Floats, Ints]:
    """How often each resample starts a whole block at each period, and where its last starts."""
    starts = np.random.default_rng(seed).integers(n, size=(draws, n // block + 1))
    cells = starts[:, :-1] + n * np.arange(draws)[:, None]
    counts = np.bincount(cells.ravel(), minlength=draws * n).reshape(draws, n)
    return counts.astype(float), starts[:, -1]
