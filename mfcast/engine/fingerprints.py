"""Cache keys: a digest of all that determines a fit, and of nothing published after its origin."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from mfcast.arrays import Ints, runs
from mfcast.engine.inputs import FitRequest, RunInputs
from mfcast.panel.periods import DayCalendar
from mfcast.panel.releases import SeriesReleases
from mfcast.version import source_digest

Words = NDArray[np.uint64]

NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "pandas")
_DIGESTS: "WeakKeyDictionary[SeriesReleases, _RunningDigest]" = WeakKeyDictionary()


def digest(*parts: object) -> bytes:
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).digest()


@cache
def package_versions() -> dict[str, str]:
    return {name: version(name) for name in NUMERICAL_PACKAGES}


def fit_keys(inputs: RunInputs, fits: Iterable[FitRequest]) -> dict[FitRequest, bytes]:
    grouped: dict[tuple[str, str], list[FitRequest]] = defaultdict(list)
    for fit in fits:
        grouped[fit.model, fit.target].append(fit)
    models: dict[str, bytes] = {}
    keys = {}
    for (model, target), own in grouped.items():
        days, periods = np.array([f.day for f in own]), np.array([f.period for f in own])
        known = _calendar_words(inputs.releases[target], periods)
        names = inputs.series_read(model, target)
        for name in names:
            if (series := inputs.releases[name]) not in _DIGESTS:
                _DIGESTS[series] = _RunningDigest(series)
            known += _DIGESTS[series].words_by(days)
        detail = (inputs.detailed, inputs.is_detailed(model), model in inputs.without_coefficients)
        code = (source_digest(), package_versions())
        prefix = digest(code, _model_digest(inputs, model, models), detail, inputs.extras, names)
        for fit, words in zip(own, known.tolist(), strict=True):
            keys[fit] = digest(prefix, fit.period, fit.day, words)
    return keys


def _model_digest(inputs: RunInputs, model: str, known: dict[str, bytes]) -> bytes:
    """A digest of a model, its members, users' code in them, and the settings that all share.

    The name counts because it seeds samplers. `known` keeps each model's digest.
    """
    if model not in known:
        settings = inputs.models[model]
        members = [_model_digest(inputs, member, known) for member in settings.member_names()]
        chosen = (settings.model_dump_json(), inputs.sample.model_dump_json(), inputs.seed)
        known[model] = digest(model, chosen, settings.code_identity(), members)
    return known[model]


class _RunningDigest:
    """Running sums of 128-bit hashes of a series' rows: any day's digest is one look-up."""

    def __init__(self, series: SeriesReleases) -> None:
        order = np.argsort(series.published, kind="stable")
        self._days, counts = runs(series.published[order])
        calendar = series.calendar
        shape = calendar.frequency if isinstance(calendar, DayCalendar) else calendar
        salt = np.frombuffer(digest(series.info, shape), dtype=np.uint64)
        columns = (series.calendar.end(series.periods), series.published, series.values)
        rows = _hash_rows(salt, [column[order] for column in columns])
        self._sums = np.vstack((salt, rows)).cumsum(axis=0)[np.append(0, counts.cumsum())]

    def words_by(self, days: Ints) -> Words:
        return self._sums[np.searchsorted(self._days, days, "right")]


def _calendar_words(target: SeriesReleases, periods: Ints) -> Words:
    """A daily target's trading days up to each period, which a fit knows in advance."""
    salt = np.array([1, 2], dtype=np.uint64)
    words = _hash_rows(salt, [target.calendar.end(periods)])
    if isinstance(target.calendar, DayCalendar):
        sums = _hash_rows(salt, [target.calendar.days]).cumsum(axis=0)
        words += sums[periods.clip(0, len(sums) - 1)]
    return words


def _hash_rows(salt: Words, columns: list[NDArray[Any]]) -> Words:
    """Two words a row, by SplitMix64's mixing function."""
    words = salt[None, :]
    for column in columns:
        words = words + np.ascontiguousarray(column).view(np.uint64)[:, None]
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
    return words
