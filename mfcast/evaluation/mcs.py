"""Hansen, Lunde and Nason's model confidence set."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.evaluation.comparisons import Comparison, Row, Scoring
from mfcast.evaluation.significance import (
    PERIODS_PER_STEP,
    NotTestableError,
    cosine_coefficients,
    same_losses,
)

FEWEST_PERIODS = 10
LEAST_COVERAGE = 0.8  # of the periods of the best-covered model


def mcs_rows(every: Sequence[Comparison], how: Scoring) -> Iterator[Row]:
    for comparison in every:
        losses = comparison.losses(how.settings.loss)
        covered = losses.count()
        common = losses.loc[:, covered >= max(LEAST_COVERAGE * covered.max(), 1)].dropna()
        try:
            pvalues, note = mcs_pvalues(common, comparison.steps, how), ""
        except NotTestableError as reason:
            pvalues, note = {}, f"no MCS: {reason}"
        for model in comparison.models:
            row = comparison.keys(model) | {"n": len(common), "method": "R", "note": note}
            if (pvalue := pvalues.get(model)) is not None:
                row |= {"pvalue": pvalue, "included": pvalue > 1 - how.settings.mcs_level}
            elif not note:
                row["note"] = f"left out of the MCS: covers {covered[model]} of {len(losses)}"
            yield row


def mcs_pvalues(losses: pd.DataFrame, steps: int, how: Scoring) -> dict[str, float]:
    """Each model's p-value, by the range statistic.

    Models with the same losses are tested as one, and share its p-value. A model with an infinite
    loss has a p-value of zero.
    """
    classic, draws = how.settings.tests == "classic", how.settings.mcs_draws
    fewest = max(FEWEST_PERIODS, 0 if classic else PERIODS_PER_STEP * steps)
    if losses.shape[1] < 2:
        raise NotTestableError("needs two models")
    if len(losses) < fewest:
        raise NotTestableError(f"needs {fewest} common periods, has {len(losses)}")
    values = {model: losses[model].to_numpy() for model in losses}
    values = {model: own for model, own in values.items() if np.isfinite(own).all()}
    if not values:
        raise NotTestableError("every model has an infinite loss")
    twin = {m: next(n for n in values if same_losses(values[m], values[n])) for m in values}
    distinct = list(dict.fromkeys(twin.values()))
    pvalues = np.ones(1)
    if len(distinct) > 1:
        test = _by_bootstrap if classic else _by_rotation
        pvalues = how.remember(test, losses[distinct].to_numpy(), steps, draws, how.seed)
    return {m: float(pvalues[distinct.index(twin[m])]) if m in twin else 0.0 for m in losses}


def _by_rotation(losses: Floats, steps: int, draws: int, seed: int) -> Floats:
    """Take the null distribution from random rotations of the losses' cosine coefficients.

    Among equally good models, the row of means is one more draw like the rows of the waves, so a
    rotation of the rows leaves their distribution as it is, whatever the models' covariance. A
    pair's t statistic rises with its mean over the length of its column, and no rotation changes
    that length. So the test allows for the noise in each variance, as a bootstrap does not.
    """
    coefficients = cosine_coefficients(losses - losses[:, :1], steps)
    directions = np.random.default_rng(seed).normal(size=(draws, len(coefficients)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return _eliminate(coefficients[0], directions @ coefficients, _distances(coefficients))


def _by_bootstrap(losses: Floats, steps: int, draws: int, seed: int) -> Floats:
    """The stationary bootstrap, with a mean block of max(steps, sqrt(n)) periods."""
    n, rng = len(losses), np.random.default_rng(seed)
    block, periods = max(steps, int(np.sqrt(n))), np.arange(n)
    centred, noise = losses - losses.mean(axis=0), np.empty((draws, losses.shape[1]))
    for draw in range(draws):
        starts = rng.integers(n, size=n)
        begun = np.maximum.accumulate(np.where(rng.random(n) <= 1 / block, periods, 0))
        noise[draw] = centred[(starts[begun] + periods - begun) % n].mean(axis=0)
    return _eliminate(losses.mean(axis=0), noise, _distances(noise) / np.sqrt(draws))


def _distances(rows: Floats) -> Floats:
    """The Euclidean distance between each pair of columns."""
    return np.array([np.linalg.norm(rows.T - column, axis=1) for column in rows.T])


def _eliminate(means: Floats, noise: Floats, scales: Floats) -> Floats:
    """Drop the worse model of the most unequal pair until one is left; return the p-values.

    `means` is (K,), its draws under the null are (draws, K), and `scales` (K, K) standardises the
    difference of each pair.
    """
    scales = scales + np.eye(means.size)
    if not scales.all():
        raise NotTestableError("the loss differences do not vary")
    gaps = (means[:, None] - means) / scales
    left, dropped = list(range(means.size)), []
    while len(left) > 1:
        largest = gaps[np.ix_(left, left)].max(axis=1)
        dropped.append((left.pop(int(largest.argmax())), largest.max()))
    # Putting the models back, best first, takes each pair's draws once.
    ranges, pvalues = np.zeros(len(noise)), np.ones(means.size)
    for model, statistic in reversed(dropped):
        own = np.abs(noise[:, [model]] - noise[:, left]) / scales[model, left]
        ranges = np.maximum(ranges, own.max(axis=1))
        pvalues[model] = np.mean(ranges > statistic)
        left.append(model)
    order = [model for model, _ in dropped]
    pvalues[order] = np.maximum.accumulate(pvalues[order])
    return pvalues
