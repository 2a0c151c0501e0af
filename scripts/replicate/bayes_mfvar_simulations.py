"""The simulations of Chakraborty, Khare and Michailidis, as their code draws them.

Design 1.4 is setting 4 of Table 1, whose data follow their model. Table 2's data do not.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

import mfcast
from mfcast.arrays import Floats
from scripts.replicate.figures import Figure
from scripts.replicate.options import sources_of

ORIGINS = 40
# The paper's h, and the same as a horizon.
HORIZONS = {"1/3": "1m", "2/3": "2m", "1": "3m", "4/3": "4m", "5/3": "5m", "2": "6m"}


@dataclass(frozen=True)
class Setting:
    """Without a `theta`, the data are Table 2's. `paper` has its ratio at each horizon."""

    monthly: int
    quarterly: int
    quarters: int
    theta: float | None
    paper: tuple[float, ...] = (np.nan,) * 6

    @property
    def fast(self) -> list[str]:
        return [f"m{i}" for i in range(self.monthly)]

    @property
    def slow(self) -> list[str]:
        return [f"q{i}" for i in range(self.quarterly)]

    @property
    def widths(self) -> list[int]:
        return [3] * self.monthly + [1] * self.quarterly


DESIGNS = {
    "1.1": Setting(3, 30, 101, 0.5, (0.54, 0.54, 0.53, 0.66, 0.66, 0.66)),
    "1.2": Setting(5, 50, 201, 0.5, (0.55, 0.53, 0.53, 0.65, 0.63, 0.63)),
    "1.3": Setting(10, 50, 201, 0.5, (0.51, 0.49, 0.47, 0.58, 0.58, 0.55)),
    "1.4": Setting(20, 20, 101, 0.5, (0.80, 0.64, 0.61, 0.95, 0.70, 0.70)),
    "1.5": Setting(30, 10, 101, 0.5, (0.69, 0.67, 0.66, 0.67, 0.68, 0.67)),
    "theta0.2": Setting(3, 30, 101, 0.2),
    "theta0.8": Setting(3, 30, 101, 0.8),
    "2.1": Setting(3, 30, 101, None, (0.68, 0.70, 0.70, 0.73, 0.73, 0.72)),
    "2.2": Setting(5, 50, 201, None, (0.73, 0.73, 0.73, 0.70, 0.70, 0.70)),
    "2.3": Setting(10, 50, 201, None, (0.71, 0.71, 0.71, 0.72, 0.72, 0.72)),
    "2.4": Setting(20, 20, 101, None, (0.62, 0.63, 0.63, 0.67, 0.67, 0.67)),
    "2.5": Setting(30, 10, 101, None, (0.60, 0.60, 0.60, 0.73, 0.73, 0.73)),
}


@dataclass(frozen=True)
class Economy:
    """`rows` has each monthly series' three months in calendar order, then the quarterly series."""

    A: Floats | None
    W: Floats
    rows: Floats


def _radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _transition(rng: np.random.Generator, setting: Setting, theta: float) -> Floats:
    """A as the authors' code draws it, which differs from the paper's text."""
    monthly = setting.monthly
    k, fast = len(setting.widths), np.s_[:monthly, :monthly]
    A, signs = np.zeros((k, k)), rng.choice([-1, 1], (k, k), p=[0.7, 0.3])
    cells = rng.choice(k * k, math.ceil(0.04 * k * k), replace=False)
    A.flat[cells] = rng.uniform(0.49, 4.9, cells.size) * signs.flat[cells]
    largest = abs(A[fast].max())
    dense = rng.uniform(largest - 2, largest, (monthly, monthly)) * signs[fast]
    while _radius(dense) > 0.31:
        dense *= 0.95
    A[fast] = dense
    while _radius(A) > 0.9 - 0.6 * theta**2:
        A *= 0.95
        A[fast] = dense
    for block in (A[:monthly, monthly:], A[monthly:, :monthly]):
        block[np.abs(block) < 0.5] = 0.0
    return A


def _own_model(rng: np.random.Generator, setting: Setting, theta: float) -> tuple[Floats, ...]:
    A, u = _transition(rng, setting, theta), [theta ** np.arange(m) for m in setting.widths]
    W = block_diag(*u).T @ A @ block_diag(*(weights[::-1] for weights in u))
    gaps = (np.abs(np.arange(m)[:, None] - np.arange(m)) for m in setting.widths)
    return A, W, block_diag(*(rng.uniform(0.1, 1) * 0.1**gap for gap in gaps))


def _neutral(rng: np.random.Generator, setting: Setting) -> tuple[Floats, Floats]:
    """The MIDAS VAR of Ghysels (2016), with dense links between the frequencies."""
    monthly, quarterly = setting.monthly, setting.quarterly
    own = np.kron(np.eye(monthly), np.outer(0.5 ** np.arange(1, 4), [0, 0, 1]))
    down = np.kron(rng.uniform(0.7, 2, (monthly, quarterly)), [[1], [1.5], [1.75]])
    up = np.kron(rng.uniform(0.7, 2, (quarterly, monthly)), [1, 0.3, 0.4])
    W = np.block([[own, down], [up, 0.6 * np.eye(quarterly)]])
    W *= 0.95 ** math.ceil(math.log(0.81 / _radius(W), 0.95))
    axes = np.linalg.qr(rng.normal(size=W.shape))[0]
    return W, (axes * rng.uniform(1, 2, len(W)) ** 2) @ axes.T


def simulate(seed: int, setting: Setting) -> Economy:
    rng, A = np.random.default_rng(seed), None
    if setting.theta is None:
        W, covariance = _neutral(rng, setting)
    else:
        A, W, covariance = _own_model(rng, setting, setting.theta)
    covariance *= np.linalg.norm(W) / np.linalg.norm(covariance) / 2
    shocks = rng.normal(size=(setting.quarters + ORIGINS + 1, len(W)))
    rows = shocks @ np.linalg.cholesky(covariance).T
    for t in range(1, len(rows)):
        rows[t] += W @ rows[t - 1]
    return Economy(A, W, rows)


def _fit(
    setting: Setting, months: Floats, quarters: Floats, ahead: int, seed: int
) -> "mfcast.Results":
    """With `ahead` months of the next quarter known."""
    dates = pd.date_range(
        "1950-01-01", periods=3 * setting.quarters + ahead, freq="MS", name="date"
    )
    monthly = pd.DataFrame(months[: dates.size], dates, setting.fast)
    quarterly = pd.DataFrame(
        quarters[: setting.quarters], dates[::3][: setting.quarters], setting.slow
    )
    sources = sources_of(monthly, quarterly)
    model = {
        "kind": "bayes_mfvar",
        "preset": "paper",
        "predictors": setting.fast + setting.slow,
        "chains": 1,
    }
    models = {"BMF": model | {"burn_in": 300, "draws": 700}}
    config = {
        "data": {"sources": sources},
        "target": setting.slow[0],
        "models": models,
        "seed": seed,
    }
    return mfcast.fit(config | {"sample": {"outliers": "keep"}}, jobs=1)


def _estimates(setting: Setting, results: "mfcast.Results") -> tuple[Floats, Floats]:
    """The intercepts and W, with columns as in an Economy's rows."""
    labels = [f"{name} m{month}" for name in setting.fast for month in (1, 2, 3)] + setting.slow
    newest = dict(zip(setting.fast + setting.slow, np.cumsum(setting.widths), strict=True)) | {
        "intercept": 0
    }
    table, estimates = results.coefficients, np.zeros((len(labels), 1 + len(labels)))
    equations = pd.Index(labels).get_indexer(table["equation"])
    estimates[equations, table["series"].map(newest) - table["lag"]] = table["coefficient"]
    return estimates[:, 0], estimates[:, 1:]


def _scores(setting: Setting, seed: int) -> dict[str, float]:
    """One fit per release pattern, which then forecasts from every later origin."""
    economy = simulate(seed, setting)
    fast, quarters = np.hsplit(economy.rows, [3 * setting.monthly])
    months = fast.reshape(-1, setting.monthly, 3).transpose(0, 2, 1).reshape(-1, setting.monthly)
    origins = np.arange(setting.quarters - 1, setting.quarters - 1 + ORIGINS)
    drift = (quarters[origins] - quarters[0]) / origins[:, None]

    def rmse(forecasts: Floats, steps: int) -> float:
        return math.sqrt(
            np.mean((forecasts[:, -setting.quarterly :] - quarters[origins + steps]) ** 2)
        )

    scores, names = {}, list(HORIZONS)
    for ahead in (2, 1, 0):
        results = _fit(setting, months, quarters, ahead, seed)
        intercepts, W = _estimates(setting, results)
        blocks = months[3 * origins[:, None] + ahead + np.arange(3)].transpose(0, 2, 1)
        path = start = np.hstack([blocks.reshape(ORIGINS, -1), quarters[origins]])
        for steps in (1, 2):
            path, walk = intercepts + path @ W.T, quarters[origins] + steps * drift
            scores[f"h = {names[3 * steps - 1 - ahead]}"] = rmse(path, steps) / rmse(walk, steps)

    mean = np.tile(quarters[: setting.quarters].mean(axis=0), (ORIGINS, 1))
    walk_error = rmse(quarters[origins] + drift, 1)
    scores["sample mean, h = 1"] = rmse(mean, 1) / walk_error
    scores["true W, h = 1"] = rmse(start @ economy.W.T, 1) / walk_error
    scores["over true W, h = 1"] = scores["h = 1"] / scores["true W, h = 1"]
    if economy.A is None:
        return scores
    links, series = results.tables["links"], pd.Index(setting.fast + setting.slow)
    found, sparse = np.zeros(economy.A.shape, dtype=bool), np.ones(economy.A.shape, dtype=bool)
    found[series.get_indexer(links["to"]), series.get_indexer(links["from"])] = True
    sparse[: setting.monthly, : setting.monthly] = False
    return scores | {
        "theta": results.tables["diagnostics"]["dampening"].item(),
        "sensitivity": found[sparse & (economy.A != 0)].mean(),
        "specificity": 1 - found[sparse & (economy.A == 0)].mean(),
        "relative error of W": float(np.linalg.norm(W - economy.W) / np.linalg.norm(economy.W)),
    }


def simulated(design: str, runs: int) -> Iterator[Figure]:
    """Ratios are medians over replications, since a few draws of A have huge variances."""
    setting = DESIGNS[design]
    scores = pd.DataFrame(_scores(setting, seed) for seed in range(runs))
    resamples = np.random.default_rng(0).integers(runs, size=(1000, runs))
    paper = {f"h = {h}": figure for h, figure in zip(HORIZONS, setting.paper, strict=True)}
    for name in dict.fromkeys([*paper, *scores]):
        values, centre = scores[name].to_numpy(), np.median if "h = " in name else np.mean
        error = centre(values[resamples], axis=1).std()
        yield Figure(design, name, paper.get(name, np.nan), centre(values), error, runs)
