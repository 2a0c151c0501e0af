"""Seasonal patterns that the joint edge finds for itself, in series that nobody has adjusted."""

from functools import lru_cache

import numpy as np

from mfcast.arrays import Floats

FEWEST_YEARS = 4
_MEMORIES = (1.0, 0.7)  # a year's weight relative to its neighbour's: fixed, and moving
_CLEARLY_SEASONAL = 0.93  # the share of the variance that a pattern may leave


def seasonal_patterns(growth: Floats, first: int, per_year: int) -> Floats:
    """Each year's pattern, from the other years; zero unless that clearly predicts the year.

    `growth` and the result are (series, periods), from the period `first`.
    """
    n, length = growth.shape
    if per_year == 1 or length < FEWEST_YEARS * per_year:
        return np.zeros((n, length))
    before = first % per_year
    years = -(-(before + length) // per_year)
    table = np.full((n, years, per_year), np.nan)
    table.reshape(n, -1)[:, before : before + length] = growth
    missing = np.isnan(table)
    table[missing], known = 0.0, 1.0 - missing
    ones = np.ones((1, years))
    by_season = ones @ known
    counts = np.maximum(_total(by_season), 1)

    table -= known * (_total(table) / counts)
    usual = ones @ table / np.maximum(by_season, 1)
    limit = 4 * _total(np.abs(table - usual) * known) / counts  # about three sds
    table = np.minimum(np.maximum(table, usual - limit), usual + limit) * known
    table -= known * (_total(table) / counts)

    best, least = np.zeros(table.shape), _total(table * table).ravel()
    least[by_season.min(axis=(1, 2)) < FEWEST_YEARS] = 0.0
    for weights in _weights_of_other_years(years):
        pattern = weights @ table / np.maximum(weights @ known, 1e-300)
        pattern = pattern @ (np.eye(per_year) - 1 / per_year)
        errors = _total(np.square(table - pattern) * known).ravel()
        better = errors < _CLEARLY_SEASONAL * least
        best[better], least[better] = pattern[better], errors[better]
    return best.reshape(n, -1)[:, before : before + length]


def _total(table: Floats) -> Floats:
    return table.reshape(len(table), -1).sum(axis=1)[:, None, None]


@lru_cache(maxsize=8)
def _weights_of_other_years(years: int) -> list[Floats]:
    apart = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    return [memory**apart * (apart > 0) for memory in _MEMORIES]
