"""The blocked Bayesian VAR with a Minnesota prior, after Cimadomo and co-authors."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats
from mfcast.design.stacked.settings import StackSettings
from mfcast.design.stacked.stack import Stack, build_stack
from mfcast.models.fitted import Fitted
from mfcast.models.held import HeldFit, HeldModel
from mfcast.models.regressions.penalised import Share, Strength
from mfcast.models.task import Task
from mfcast.models.vars.covariance import conditioned, held_mean
from mfcast.models.vars.results import stack_forecast
from mfcast.settings import PerSeries, Several

_TIGHTNESS = np.geomspace(0.01, 5, 40)
_COVARIANCE_WEIGHTS = 2.0 ** np.arange(11)
_SMALLEST_VARIANCE = 1e-4


class Bvar(StackSettings, HeldModel):
    """Bayesian VAR on the stack, with a conjugate Minnesota prior.

    With psi_j the error variance of column j on its series' newest lag, the slope
    of equation i on lag l of column j has variance
    tightness^2 Sigma_ii / (l^2 psi_j), and Sigma is inverse Wishart around
    diag(psi). The marginal likelihood chooses how tight both priors are.
    """

    kind: Literal["bvar"] = "bvar"
    tightness: Several[Strength] | None = Field(
        None,
        min_length=1,
        description="The prior standard deviation of an own first lag, or a list to choose from. "
        "Omitted: 40 values from 0.01 to 5.",
    )
    covariance_weight: Several[Annotated[float, Field(ge=1)]] | None = Field(
        None,
        min_length=1,
        description="The weight, in observations, of the prior that errors are uncorrelated, or a "
        "list to choose from; 1 is the usual loose prior. Omitted: 1, 2, 4, ..., 1024.",
    )
    persistence: PerSeries[Share] = Field(
        0.0,
        description="The prior mean of a series' first-order autocorrelation at its own "
        "frequency: 0 for growth rates, 1 for levels.",
    )

    def fit(self, task: Task) -> Fitted:
        stack = build_stack(task.panel, task.sample, self)
        minnesota = Minnesota(stack, self._prior_mean(stack))
        tightnesses = np.array(self.tightness or _TIGHTNESS)
        weights = np.array(self.covariance_weight or _COVARIANCE_WEIGHTS)
        evidence = minnesota.log_evidence(tightnesses, weights)
        i, j = np.unravel_index(evidence.argmax(), evidence.shape)
        tightness, weight = float(tightnesses[i]), float(weights[j])
        B, scatter = minnesota.posterior(tightness, weight)

        # The next row is multivariate t, whose conditional variance has a closed form.
        z = stack.recent[: stack.lags][::-1].ravel()
        outcome = conditioned(B, stack.recent, (1 + minnesota.leverage(tightness, z)) * scatter)
        degrees = stack.rows.size + weight + outcome.n_known
        sd = float(stack.scale[0]) * math.sqrt(outcome.variance * (1 + outcome.surprise) / degrees)
        curve = {
            "tightness": tightnesses,
            "covariance_weight": weights[evidence.argmax(axis=1)],
            "score": -evidence.max(axis=1),
            "chosen": np.arange(tightnesses.size) == i,
        }
        diagnostics = {
            "tightness": tightness,
            "covariance_weight": weight,
            "log_evidence": float(evidence[i, j]),
            "n_conditions": outcome.n_known,
        }
        forecast = stack_forecast(task, stack, B, outcome.terms, sd)
        forecast = replace(forecast, path_covariance=outcome.path_covariance)
        forecast = forecast.adding(diagnostics, {"tuning": curve} if task.detailed else {})
        names = stack.layout.names

        def point(other: Task) -> float:
            edge = build_stack(other.panel, other.sample, self.restricted_to(names[1:]))
            if self.ragged_edge == "condition":
                return held_mean(stack, edge, B, scatter)
            realigned = Minnesota(edge, self._prior_mean(edge)).posterior(tightness, weight)
            return held_mean(edge, edge, *realigned)

        return HeldFit.of(self, task, forecast, point, names)

    def _prior_mean(self, stack: Stack) -> Floats:
        """Each column follows the newest value of its series in the previous row."""
        layout, K = stack.layout, stack.centre.size
        rho = layout.per_series(self.persistence, 0.0)
        newest = layout.series_ptr[layout.series_of_column]
        mean = np.zeros((K, stack.lags * K))
        in_data_units = rho[layout.series_of_column] ** layout.places
        mean[np.arange(K), newest] = in_data_units * stack.scale[newest] / stack.scale
        return mean


class Minnesota:
    """The normal-inverse-Wishart posterior, for every tightness from one decomposition.

    Sigma has the prior scale ``weight * diag(psi)`` and ``K + 1 + weight`` degrees of freedom.
    """

    def __init__(self, stack: Stack, prior_mean: Floats) -> None:
        layout, Y, Z = stack.layout, stack.Y, stack.Z
        own = Z[:, layout.series_ptr[layout.series_of_column]]
        explained = (Y * own).sum(axis=0) ** 2 / np.maximum((own**2).sum(axis=0), 1e-300)
        self.psi = np.maximum(((Y**2).sum(axis=0) - explained) / len(Y), _SMALLEST_VARIANCE)
        self._spread = 1 / np.outer(np.arange(1, stack.lags + 1), np.sqrt(self.psi)).ravel()
        self._prior_mean, self._errors = prior_mean, Y - Z @ prior_mean.T
        U, self._singular, self._Vt = np.linalg.svd(Z * self._spread, full_matrices=False)
        self._scores = U.T @ self._errors
        unexplained = self._errors - U @ self._scores
        self._least_scatter = unexplained.T @ unexplained

    def log_evidence(self, tightnesses: Floats, weights: Floats) -> Floats:
        """The log marginal likelihood of the standardised rows, (tightnesses, weights)."""
        n, K = self._errors.shape
        degrees, units = K + 1 + weights, np.sqrt(np.outer(self.psi, self.psi))
        gammas = [
            sum(math.lgamma((n + d - k) / 2) - math.lgamma((d - k) / 2) for k in range(K))
            for d in degrees
        ]
        constant = gammas - n / 2 * (K * np.log(np.pi * weights) + np.log(self.psi).sum())
        rows = []
        for tightness in tightnesses:
            eigenvalues = np.linalg.eigvalsh(self._scatter(tightness) / units).clip(0)
            misfit = (n + degrees) / 2 * np.log1p(eigenvalues / weights[:, None]).sum(axis=1)
            rows.append(constant - misfit + K / 2 * np.log(self._shrinkage(tightness)).sum())
        return np.array(rows)

    def posterior(self, tightness: float, weight: float) -> tuple[Floats, Floats]:
        """The mean of B, and the scale matrix of Sigma."""
        factors = tightness**2 * self._singular * self._shrinkage(tightness)
        B = self._prior_mean + (self._scores.T * factors) @ self._Vt * self._spread
        return B, weight * np.diag(self.psi) + self._scatter(tightness)

    def leverage(self, tightness: float, z: Floats) -> float:
        """The posterior variance of the fitted value at z, relative to the error variance."""
        scaled = tightness * self._spread * z
        return float(scaled @ scaled - (1 - self._shrinkage(tightness)) @ (self._Vt @ scaled) ** 2)

    def _shrinkage(self, tightness: float) -> Floats:
        return 1 / (1 + (tightness * self._singular) ** 2)

    def _scatter(self, tightness: float) -> Floats:
        return self._least_scatter + (self._scores.T * self._shrinkage(tightness)) @ self._scores
