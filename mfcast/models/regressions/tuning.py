"""Choosing penalties inside the training window, for any estimator with a grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from pydantic import Field

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.design import Design
from mfcast.errors import FitError
from mfcast.models.regressions.linear import root_mean_square
from mfcast.predictive.forecast import ColumnTable, table_of
from mfcast.settings import Needs, Settings

_CLEARLY_WORSE = 1.1
_TIE = 1e-10  # scores this close differ by rounding alone


class Solutions(NamedTuple):
    """One row per grid point. A criterion scores the slopes `before_refit`, if there are any."""

    slopes: Floats
    df: Floats
    converged: Bools
    before_refit: Floats | None = None


class Estimator(Protocol):
    """A penalised regression without intercept, for centred X and y."""

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the grid's columns. The last is the strength of the penalty."""

    def grid(self, X: Floats, y: Floats) -> Floats:
        """The candidates, one per row, in the order in which they are best solved."""

    def solve(self, X: Floats, y: Floats, grid: Floats, *, precise: bool) -> Solutions:
        """Only the final fit is `precise`; ranking candidates takes fewer digits."""


@runtime_checkable
class StagedEstimator(Protocol):
    """An Estimator whose weakest penalties are so slow that validation should try without."""

    def stages(self, grid: Floats) -> Iterator[Floats]:
        """Ever longer beginnings of the grid's paths, and last the whole grid."""


@dataclass(frozen=True, eq=False)
class TunedPenalty:
    """The chosen grid point, its out-of-sample error, and the score of every point."""

    point: Floats
    error_sd: float
    converged: bool
    curve: ColumnTable


class _Split(NamedTuple):
    """Rows to fit on and rows to forecast, all centred on the former."""

    X: Floats
    y: Floats
    X_test: Floats
    X_seen: Floats
    outcomes: Floats


class _HeldOut(NamedTuple):
    split_losses: Floats  # (splits, grid points)
    split_sizes: Ints
    seen_errors: Floats  # (rows held out, grid points)
    converged: Bools


def path_table(
    lambdas: Floats,
    chosen: int,
    slopes: Floats,
    names: Sequence[str],
    X: Floats,
    owners: Ints,
    to_sums: Floats,
) -> ColumnTable:
    """The series that are ever kept along a path of `slopes` (lambdas, columns of X).

    `owners` has each column's series, and `to_sums` what its slope adds to their sum of lags.
    """
    rows = []
    for series in np.unique(owners[slopes.any(axis=0)]).tolist():
        own = owners == series
        sums, sizes = slopes[:, own] @ to_sums[own], (slopes[:, own] @ X[:, own].T).std(axis=1)
        for point, figures in enumerate(zip(lambdas, sums, sizes, strict=True)):
            rows.append((names[series], *figures, point == chosen))
    return table_of("series lambda coefficient size chosen", rows)


def _residual_variance(X: Floats, y: Floats, slopes: Floats) -> Floats:
    n, p = X.shape
    if n < 4 * p or len(slopes) < p:
        return np.mean((y[:, None] - X @ slopes.T) ** 2, axis=0)
    # In a long window the Gram matrix is far smaller than the residuals of a whole grid.
    explained = ((2 * (y @ X) - slopes @ (X.T @ X)) * slopes).sum(axis=1)
    return np.maximum(y @ y - explained, 1e-14 * (y @ y)) / n


class Validation(Settings):
    """How regressions and VARs alike choose a penalty by its errors out of sample."""

    validation_periods: int = Field(
        20,
        ge=2,
        description="Periods that rolling validation forecasts; at most half of the window.",
    )
    rule: Literal["min", "one_se"] = Field(
        "min",
        description="Take the lowest validation error, or the strongest penalty within one "
        "standard error of it.",
    )
    retune_every: int = Field(
        1,
        ge=1,
        description="Tune every this many periods. With 4, a quarterly model is tuned in each "
        "first quarter.",
    )

    def validated(
        self, grid: Floats, losses: Floats, sizes: Ints | None = None
    ) -> tuple[int, ColumnTable]:
        """The chosen row of `grid`, and the curve, from `losses` (splits, grid points)."""
        scores = np.average(losses, axis=0, weights=sizes)
        errors = losses.std(axis=0, ddof=1) / np.sqrt(len(losses))
        best = int((scores <= scores.min() * (1 + _TIE)).argmax())
        if self.rule == "one_se":
            same_path = (grid[:, :-1] == grid[best, :-1]).all(axis=1)
            close = same_path & (scores <= scores[best] + errors[best])
            best = int(np.where(close, grid[:, -1], -np.inf).argmax())
        chosen = np.arange(len(grid)) == best
        return best, {"score": scores, "standard_error": errors, "chosen": chosen}


class Tuning(Validation):
    tuning: Literal["folds", "rolling", "aic", "aicc", "bic"] = Field(
        "folds",
        description="How penalties are chosen: folds of adjacent periods, rolling one-step "
        "validation, or an information criterion.",
    )
    folds: int = Field(5, ge=2, description="The number of folds.")
    max_df_share: float = Field(
        0.5,
        gt=0,
        le=1,
        description="An information criterion rules out fits whose degrees of freedom reach this "
        "share of the periods, where it would reward a perfect fit.",
    )

    needs: ClassVar = [
        # A criterion chooses the penalty, but folds still measure the errors for the intervals.
        Needs("folds", tuning=("folds", "aic", "aicc", "bic")),
        Needs("validation_periods", tuning="rolling"),
        Needs("rule", tuning=("folds", "rolling")),
    ]

    def splits(self, n: int, steps: int) -> Iterator[tuple[Ints, Ints]]:
        """Rows to fit on and rows to forecast; never shuffled."""
        rows = np.arange(n)
        if self.tuning != "rolling":
            for fold in np.array_split(rows, min(self.folds, n)):
                # Errors `steps` periods ahead overlap, so a fold's neighbours would give it away.
                gap = min(steps - 1, (n - fold.size) // 6)
                yield rows[(rows < fold[0] - gap) | (rows > fold[-1] + gap)], fold
            return
        first = n - min(self.validation_periods, n // 2)
        length = first - steps + 1  # the outcomes of the last steps - 1 periods were not yet out
        if length < 3:
            raise FitError(f"too little history for rolling validation {steps} periods ahead")
        for row in range(first, n):
            yield rows[row - first : row - first + length], rows[row : row + 1]

    def choose(self, estimator: Estimator, design: Design) -> TunedPenalty:
        y = design.y - design.y.mean()
        grid = estimator.grid(design.X, y)
        if self.tuning in ("folds", "rolling"):
            stages = estimator.stages(grid) if isinstance(estimator, StagedEstimator) else [grid]
            for grid in stages:
                held_out = self._hold_out(estimator, design, grid)
                best, curve = self.validated(grid, held_out.split_losses, held_out.split_sizes)
                scores, path_ends = (
                    np.array(curve["score"]),
                    np.diff(grid[:, -1], append=np.inf) > 0,
                )
                if scores[path_ends].min() > _CLEARLY_WORSE * scores.min():
                    break
            at = best
        else:
            scores = self.criterion(design.X, y, estimator.solve(design.X, y, grid, precise=False))
            best, at = int((scores <= scores.min() + _TIE).argmax()), 0
            held_out = self._hold_out(estimator, design, grid[best : best + 1])
            scores[np.isinf(scores)] = np.nan
            curve = {"score": scores, "chosen": np.arange(len(grid)) == best}
        curve = {**dict(zip(estimator.parameters, grid.T, strict=True)), **curve}
        error_sd = root_mean_square(held_out.seen_errors[:, at]) * design.overlap_allowance(2)
        return TunedPenalty(grid[best], error_sd, bool(held_out.converged[at]), curve)

    def criterion(self, X: Floats, y: Floats, solutions: Solutions) -> Floats:
        """log(SSR / n) + price * df / n; infinite where df is ruled out."""
        n, df = y.size, solutions.df
        slopes = solutions.slopes if solutions.before_refit is None else solutions.before_refit
        price = {
            "aic": 2.0,
            "aicc": 2.0 * n / np.maximum(n - df - 1, 1e-12),
            "bic": np.log(n),
        }[self.tuning]
        variance = _residual_variance(X, y, slopes)
        scores = np.log(np.maximum(variance, 1e-300)) + price * df / n
        return np.where((df < self.max_df_share * n) | (df == df.min()), scores, np.inf)

    def _hold_out(self, estimator: Estimator, design: Design, grid: Floats) -> _HeldOut:
        losses, seen_errors, converged = [], [], np.ones(len(grid), dtype=bool)
        key = (type(self).splits, self.tuning == "rolling", self.folds, self.validation_periods)
        for split in design.remember(key, lambda: list(self._centred_splits(design))):
            solutions = estimator.solve(split.X, split.y, grid, precise=False)
            errors = split.outcomes[:, None] - split.X_test @ solutions.slopes.T
            losses.append(np.einsum("ij,ij->j", errors, errors) / len(errors))
            if split.X_seen is not split.X_test:
                errors = split.outcomes[:, None] - split.X_seen @ solutions.slopes.T
            seen_errors.append(errors)
            converged &= solutions.converged
        sizes = np.array([len(errors) for errors in seen_errors])
        return _HeldOut(np.array(losses), sizes, np.vstack(seen_errors), converged)

    def _centred_splits(self, design: Design) -> Iterator[_Split]:
        for train, test in self.splits(design.y.size, design.steps):
            X, y = design.X.take(train, axis=0), design.y[train]
            shares = np.full(train.size, 1 / train.size)
            centre, level = shares @ X, shares @ y
            X -= centre
            X_test = X_seen = design.X.take(test, axis=0) - centre
            if design.X_seen is not design.X:
                X_seen = design.X_seen[test] - centre
            yield _Split(X, y - level, X_test, X_seen, design.y[test] - level)
