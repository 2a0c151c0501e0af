"""The coincident indicator of the hierarchical MF-VAR.

It is the first principal component of the columns whose errors covary with the target's, or their
first partial-least-squares component.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mfcast.arrays import Bools, Floats
from mfcast.design.stacked.stack import Stack, slots, with_lags
from mfcast.errors import listing
from mfcast.models.regressions.linear import root_mean_square
from mfcast.models.vars.covariance import (
    residuals,
    sample_covariance,
    soft_threshold,
    sparse_covariance,
)
from mfcast.panel.panel import Panel
from mfcast.panel.periods import MonthCalendar
from mfcast.predictive.forecast import ColumnTable

Component = Literal["principal", "pls"]
Search = Literal["fine", "paper"]

_MOST_THRESHOLDS = {"fine": 64, "paper": 10}
_ZEROS_SETTLED = 1e-4  # a tolerance
_TIE = 1e-12


@dataclass(frozen=True, eq=False)
class Relations:
    """The thresholded covariances (K,) of the target's error with the others'; its own is zero."""

    covariances: Floats
    lam: float
    threshold: float

    @property
    def selected(self) -> Bools:
        return self.covariances != 0


def _useful_thresholds(covariances: Floats, search: Search) -> list[float]:
    """Evenly spread among the thresholds at which the selection changes. The last keeps all."""
    sizes, most = np.sort(np.abs(covariances))[::-1], _MOST_THRESHOLDS[search]
    if sizes.size > most:
        places = np.linspace(1, sizes.size - 1, most).round().astype(int)[:-1] - 1
        sizes = np.append(sizes[places], 0.0)
    return sizes[::-1].tolist()


class Indicators:
    """Computes the indicator for any subset of a stack's columns, over the estimation sample."""

    def __init__(self, stack: Stack, component: Component = "principal") -> None:
        self._stack, self._component = stack, component
        self._rows = with_lags(stack.rows, stack.lags)
        self._values = stack.history[self._rows]
        self._weights: dict[bytes, Floats] = {}

    @cached_property
    def _gram(self) -> Floats:
        return self._values.T @ self._values

    def weights(self, selected: Bools) -> Floats:
        """Loadings (K,), signed and scaled by the target's regression on the component."""
        key = selected.tobytes()
        if key not in self._weights:
            weights = np.zeros(selected.size)
            if selected.any():
                if self._component == "pls":
                    weights[selected] = self._gram[0, selected]
                else:
                    own = self._gram[np.ix_(selected, selected)]
                    weights[selected] = np.linalg.eigh(own)[1][:, -1]
                weights *= self._gram[0] @ weights / (weights @ self._gram @ weights or 1.0)
            self._weights[key] = weights
        return self._weights[key]

    def correlation(self, selected: Bools) -> float:
        return float(np.sqrt(max(self._gram[0] @ self.weights(selected), 0) / self._gram[0, 0]))

    def error_sd(self, selected: Bools) -> float:
        """The leave-one-out RMSE of the target's regression on the indicator, in its own units."""
        fitted = self._values @ self.weights(selected)
        leverage = 1 / fitted.size + fitted**2 / (fitted @ fitted or 1.0)
        errors = (self._values[:, 0] - fitted) / np.maximum(1 - leverage, 1e-8)
        return root_mean_square(errors * self._stack.scale[0])

    def best(
        self, lambdas: Floats, path: Floats, threshold: float | None, search: Search
    ) -> Relations:
        """The lambda and threshold whose indicator correlates best with the target.

        Ties go to the indicator with the fewest columns.
        """
        candidates, series = [], self._stack.layout.series_of_column
        for lam, B in zip(lambdas.tolist(), path, strict=True):
            sample = sample_covariance(residuals(self._stack, B))
            own = np.append(0.0, sample[0, 1:])
            for cut in _useful_thresholds(own, search) if threshold is None else [threshold]:
                kept = soft_threshold(own, cut)
                if search == "paper":
                    kept[1:] = sparse_covariance(sample, series, cut, _ZEROS_SETTLED)[0, 1:]
                candidates.append(Relations(kept, lam, cut))
        scores = np.array([self.correlation(relations.selected) for relations in candidates])
        tied = np.flatnonzero(scores >= scores.max() - _TIE)
        return min(
            (candidates[i] for i in tied), key=lambda relations: int(relations.selected.sum())
        )

    def tables(self, panel: Panel, selected: Bools) -> dict[str, ColumnTable]:
        stack, versions = self._stack, {"indicator": selected, **self._by_release(selected)}
        versions["all_columns"] = np.arange(selected.size) > 0
        paths = {name: self._values @ self.weights(chosen) for name, chosen in versions.items()}
        paths = {"indicator": paths.pop("indicator"), "actual": self._values[:, 0], **paths}
        return {
            "indicator": {
                "period": [stack.calendar.label(stack.first + row) for row in self._rows.tolist()],
                **{name: stack.centre[0] + stack.scale[0] * path for name, path in paths.items()},
            },
            "indicator_correlations": {
                "version": list(versions),
                "n_columns": [int(chosen.sum()) for chosen in versions.values()],
                "correlation": [self.correlation(chosen) for chosen in versions.values()],
            },
            "indicator_releases": self._release_table(panel, selected),
        }

    def relation_table(self, relations: Relations) -> ColumnTable:
        layout, columns = self._stack.layout, np.flatnonzero(relations.selected)
        infos = [layout.infos[series] for series in layout.series_of_column[columns]]
        return {
            "series": [info.name for info in infos],
            "column": [layout.labels[column] for column in columns],
            "covariance": relations.covariances[columns],
            "weight": self.weights(relations.selected)[columns],
            "lambda": np.full(columns.size, relations.lam),
            "threshold": np.full(columns.size, relations.threshold),
            "category": [info.category or info.name for info in infos],
        }

    def findings(self, relations: Relations) -> list[str]:
        selected, labels = relations.selected, self._stack.layout.labels
        if not selected.any():
            return ["No nowcasting relation passes the threshold."]
        strongest = np.argsort(-np.abs(relations.covariances))[: selected.sum()]
        everything = np.arange(selected.size) > 0
        return [
            f"Coincident indicator: correlation {self.correlation(selected):.4f} from "
            f"{selected.sum()} columns, at lambda {relations.lam:.4g} and threshold "
            f"{relations.threshold:.3g}; {self.correlation(everything):.4f} from all "
            f"{everything.sum()}.",
            f"Strongest nowcasting relations: {listing((labels[i] for i in strongest), most=5)}.",
        ]

    def _release_table(self, panel: Panel, selected: Bools) -> ColumnTable:
        """One row per day with a release, on the calendar of the last period estimated on."""
        stack, columns = self._stack, np.flatnonzero(selected)
        period = int(stack.periods[-1])
        days = np.array(
            [_day_published(panel, stack, column, period) for column in columns.tolist()]
        )
        labels, release_days = np.array(stack.layout.labels), np.unique(days)
        known = [np.isin(np.arange(selected.size), columns[days <= day]) for day in release_days]
        return {
            "days_after_end": (release_days - stack.calendar.end(period)).astype(np.int64),
            "released": [", ".join(labels[columns[days == day]]) for day in release_days],
            "n_columns": [int(chosen.sum()) for chosen in known],
            "correlation": [self.correlation(chosen) for chosen in known],
        }

    def _by_release(self, selected: Bools) -> dict[str, Bools]:
        """The selected columns that lie within the period's first month, first two months..."""
        layout, calendar = self._stack.layout, self._stack.calendar
        months = calendar.months if isinstance(calendar, MonthCalendar) else 1
        widths = np.repeat(layout.widths, layout.widths)
        return {
            f"to_month_{month}": selected & (layout.places * months <= month * widths)
            for month in range(1, months)
        }


def _day_published(panel: Panel, stack: Stack, column: int, period: int) -> int:
    """The first day of `period` or after it on which the column is known."""
    layout, base = stack.layout, stack.calendar
    series = panel[layout.names[layout.series_of_column[column]]]
    days = range(int(base.end(period - 1)) + 1, panel.day + 1)
    if series.frequency.per_year < base.frequency.per_year:
        return days.start  # a slower series repeats what is already known
    needed = slots(series.calendar, base, np.array([period]))[0, layout.ages[column]]

    def is_out(day: int) -> bool:
        known = panel.rewind(day, panel.period)[series.name]
        return not known.is_empty and bool(known.last >= needed)

    return days.start + bisect_left(days, True, key=is_out)
