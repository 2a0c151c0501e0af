"""A chain of the sparse VAR on 77 + 9 series, beside NumPy drawing all rows of A at once."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

import mfcast
from mfcast.arrays import Floats
from mfcast.kernels.bayes_mfvar_gibbs import MfvarMoments, MfvarPrior, MfvarState
from mfcast.kernels.draws import Schedule
from mfcast.models.vars.bayes_mfvar.posterior import run_chains
from scripts.benchmarks.timing import Timing, cpu_seconds

QUARTERS, BURN_IN, DRAWS, PEER_SWEEPS = 228, 1000, 2000, 200
DATA = Path(__file__).parents[2] / "data"


def _simulate(monthly: int, quarterly: int, density: float) -> Floats:
    """Standardised rows from the model itself at theta = 0.5, monthly series first."""
    rng, k, v = np.random.default_rng(0), monthly + quarterly, 0.5 ** np.arange(3)
    A = (rng.random((k, k)) < density) * rng.uniform(0.2, 0.5, (k, k)) * rng.choice([-1, 1], (k, k))
    A *= min(1.0, 0.8 / np.abs(np.linalg.eigvals(A)).max())
    rows = rng.normal(size=(QUARTERS + 1, 3 * monthly + quarterly))
    for before, row in pairwise(rows):
        mean = A @ np.append(before[: 3 * monthly].reshape(-1, 3) @ v, before[3 * monthly :])
        row += np.append(np.outer(mean[:monthly], v[::-1]), mean[monthly:])
    series = np.arange(k).repeat([3] * monthly + [1] * quarterly)
    return rows / np.sqrt(np.bincount(series, rows.var(axis=0)) / np.bincount(series))[series]


def _ours(rows: Floats, monthly: int) -> Floats:
    """The means of theta and q, with every draw kept."""
    P = rows.shape[1]
    widths = np.array([3] * monthly + [1] * (P - 3 * monthly))
    moments = MfvarMoments.of(rows[1:], rows[:-1], np.append(0, widths.cumsum()))
    prior = MfvarPrior(
        0.5, np.where(widths > 1, 5.0, 2.0), np.where(widths > 1, 0.3, 2.0), True, True
    )
    state = MfvarState.start(moments, 0.5, 1 / P)
    draws = run_chains([Schedule(1, BURN_IN, DRAWS, 1)], moments, prior, [state])
    return np.array([draws.theta.mean(), draws.q.mean()])


def _numpy(rows: Floats, monthly: int) -> Floats:
    """The same sweep, less the joint redraw of each row."""
    rng, n, ages = np.random.default_rng(1), len(rows) - 1, np.arange(3)
    quarterly = np.zeros((n + 1, rows.shape[1] - 3 * monthly, 3))
    quarterly[:, :, 0] = rows[:, 3 * monthly :]
    series = np.hstack([rows[:, : 3 * monthly].reshape(n + 1, monthly, 3), quarterly])
    fast, slow, k = series[1:, :monthly], series[1:, monthly:, 0], series.shape[1]
    by_age = np.ascontiguousarray(series[:-1].transpose(2, 0, 1))
    own = np.einsum("tis,tir->isr", fast, fast) + 0.3 * np.eye(3)
    A, precision, w = np.zeros((k, k)), np.tile(np.eye(3), (monthly, 1, 1)), np.ones(k)
    theta, q, trace = 0.5, 1 / rows.shape[1], []
    for _ in range(PEER_SWEEPS):
        v = theta**ages
        x, loadings = np.tensordot(v, by_age, 1), precision @ v[::-1]
        w[:monthly] = loadings @ v[::-1]
        G = x.T @ x
        z = np.hstack([np.einsum("tis,is->ti", fast, loadings) / w[:monthly], slow])
        b, P = x.T @ z, np.diag(G) + 2
        cuts = rng.logistic(size=(k, k)) - np.log(q / (1 - q)) + np.log(0.5 * P)[:, None] / 2
        noise = rng.normal(size=(k, k)) / np.sqrt(np.outer(P, w))
        for j in range(k):
            A[:, j] = 0.0
            mean = (b[j] - A @ G[j]) / P[j]
            A[:, j] = np.where(w * mean**2 * (P[j] / 2) > cuts[j], mean + noise[j], 0.0)

        sizes, g = np.count_nonzero(A, axis=1), (by_age @ A.T).transpose(2, 0, 1)
        H = g @ g.transpose(0, 2, 1)
        H[:, 0, 0] += 2 * (A**2).sum(axis=1)
        F = fast.transpose(1, 2, 0) @ g[:monthly].transpose(0, 2, 1)
        f = np.einsum("ti,iat->ia", slow, g[monthly:])
        linear, low, high, level, trial = (precision @ F).sum(axis=0), 0.0, 1.0, None, theta
        while True:
            v = trial**ages
            w[:monthly], squares = precision @ v[::-1] @ v[::-1], H @ v @ v
            density = v[::-1] @ linear @ v + w[monthly:] @ f @ v
            density += (sizes @ np.log(w) - w @ squares) / 2
            if level is None:
                level = density - rng.exponential()
            elif density > level:
                break
            else:
                low, high = (trial, high) if trial < theta else (low, trial)
            trial = rng.uniform(low, high)
        theta, u = trial, v[::-1]

        misfit = (slow**2).sum(axis=0) - 2 * f @ v + squares[monthly:]
        w[monthly:] = rng.chisquare(n + 2 + sizes[monthly:]) / (2 + misfit)
        mixed = (F @ v)[:, :, None] * u
        D = own - mixed - mixed.transpose(0, 2, 1) + squares[:monthly, None, None] * np.outer(u, u)
        R = np.vstack([u, np.eye(3)[:2]])
        B = np.tril(rng.normal(size=(monthly, 3, 3)))
        B[:, ages, ages] = rng.chisquare(n + 5 - ages + np.outer(sizes[:monthly], ages == 0)) ** 0.5
        root = np.linalg.inv(R) @ np.linalg.cholesky(R @ np.linalg.inv(D) @ R.T) @ B
        precision = root @ root.transpose(0, 2, 1)
        q = rng.beta(1 + sizes.sum(), 1 + k * k - sizes.sum())
        trace.append((theta, q))
    return np.mean(trace[PEER_SWEEPS // 2 :], axis=0)


def _alone(kind: str) -> Timing:
    source = {"path": str(DATA / "us_macro.csv.gz"), "catalog": str(DATA / "us_macro_series.csv")}
    config = {"data": {"sources": [source]}, "target": "GDPC1", "models": [kind]}
    config["sample"] = {"window": 60, "exclude": "2020Q1..2021Q2"}
    seconds, _ = cpu_seconds(partial(mfcast.nowcast, config, vintage="2019-12-20"), repeats=2)
    return Timing(f"a nowcast by {kind} alone, with reading the bundled data", seconds)


def run() -> Iterator[Timing]:
    for monthly, quarterly, density in ((5, 5, 0.2), (30, 10, 0.04), (77, 9, 0.03)):
        rows = _simulate(monthly, quarterly, density)
        seconds, ours = cpu_seconds(partial(_ours, rows, monthly), repeats=3)
        peer_seconds, peer = cpu_seconds(partial(_numpy, rows, monthly), repeats=3)
        yield Timing(
            f"{BURN_IN + DRAWS} sweeps, {monthly} + {quarterly} series",
            seconds,
            f"NumPy (from {PEER_SWEEPS} sweeps)",
            peer_seconds * (BURN_IN + DRAWS) / PEER_SWEEPS,
            f"theta {ours[0]:.3f} and {peer[0]:.3f}, q {ours[1]:.4f} and {peer[1]:.4f}",
        )
    yield from map(_alone, ("bayes_mfvar", "latent_bvar"))
