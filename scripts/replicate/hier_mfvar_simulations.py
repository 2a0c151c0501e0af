"""Sections 4.1 to 4.4 of Hecq, Ternes and Wilms, from true slopes B and an error covariance.

The paper calls the share of true non-zeros that are missed its FPR, and the share of true zeros
that are selected its FNR. Here they are `missed` and `false`.
"""

from collections.abc import Iterator

import numpy as np

from mfcast.arrays import Bools, Floats
from mfcast.models.vars.covariance import sample_covariance, sparse_covariance
from scripts.replicate.figures import Figure, matthews, mean_figure
from scripts.replicate.hier_mfvar_paths import (
    ESTIMATORS,
    series_of_column,
    slope_path,
    standardised,
)

QUARTERS, BURN_IN, WINDOW = 125, 300, 105
SCORES = ("MCC", "missed", "false")
PAPER_SLOPE_MCC = {"lasso": 0.23, "hierarchical": 0.5, "equal weights": np.nan}
PAPER_RELATIONS = {
    "OLS": (0.7111, 0.1937, 0.0960),
    "ridge": (0.7568, 0.1637, 0.0772),
    "lasso": (0.7855, 0.1435, 0.0655),
    "hierarchical": (0.7856, 0.1454, 0.0640),
}
# Table 4, by the share of non-zeros in the target's row. With none left out there is no MCC.
PAPER_DENSER = {0.76: (0.7037, 0.1301, 0.1488), 0.90: (0.5427, 0.2040, 0.0400)}


def _bounded(covariance: Floats) -> Floats:
    return covariance + max(0.005 - np.linalg.eigvalsh(covariance)[0], 0) * np.eye(len(covariance))


def _without_small(matrix: Floats, size: float) -> Floats:
    return np.where(np.abs(matrix) < size, 0.0, matrix)


def _draws(B: Floats, covariance: Floats, runs: int, quarters: int = QUARTERS) -> Iterator[Floats]:
    rng = np.random.default_rng(1)
    for _ in range(runs):
        rows = rng.multivariate_normal(np.zeros(len(B)), covariance, BURN_IN + quarters)
        for t in range(1, len(rows)):
            rows[t] += B @ rows[t - 1]
        yield rows[BURN_IN:]


def _pattern_scores(found: Bools, true: Bools) -> tuple[float, float, float]:
    return matthews(found, true), float(1 - found[true].mean()), float(found[~true].mean())


def _least_error(path: Floats, rows: Floats, B: Floats) -> float:
    scale = rows.std(axis=0)
    return float(1000 * ((path * scale[:, None] / scale - B) ** 2).mean(axis=(1, 2)).min())


def _slopes(B: Floats, runs: int) -> Iterator[Figure]:
    samples = list(_draws(B, np.eye(len(B)), runs))
    for name in ESTIMATORS:
        paths = [slope_path(name, standardised(rows)) for rows in samples]
        errors = [_least_error(path, rows, B) for path, rows in zip(paths, samples, strict=True)]
        yield mean_figure("4.1", f"MSE x 1000, {name}", np.nan, errors)
        if name in PAPER_SLOPE_MCC:
            true = B.ravel() != 0
            scores = np.array([[_pattern_scores(b.ravel() != 0, true) for b in p] for p in paths])
            best = scores[:, scores[:, :, 0].mean(axis=0).argmax()].T
            papers = (PAPER_SLOPE_MCC[name], np.nan, np.nan)
            for score, paper, values in zip(SCORES, papers, best, strict=True):
                yield mean_figure("4.1", f"{score}, {name}", paper, values)


def _best_cut(rows: Floats, B: Floats, true: Bools) -> tuple[tuple[float, ...], float, Floats]:
    """The scores of the threshold with the highest MCC, that threshold, and the covariance."""
    covariance = sample_covariance(rows[1:] - rows[:-1] @ B.T)
    sizes = np.abs(covariance[0, 1:])
    cuts = sizes.max() * np.geomspace(1, 0.05, 10)
    scores, cut = max((_pattern_scores(sizes > cut, true), cut) for cut in cuts)
    return scores, cut, covariance


def _relations(
    design: str, name: str, B: Floats, covariance: Floats, runs: int, papers: tuple[float, ...]
) -> Iterator[Figure]:
    true = covariance[0, 1:] != 0
    scores = [
        max(_best_cut(rows, slopes, true)[0] for slopes in slope_path(name, rows))
        for rows in map(standardised, _draws(B, covariance, runs))
    ]
    for score, paper, values in zip(SCORES, papers, np.transpose(scores), strict=True):
        yield mean_figure(design, f"{score}, {name}", paper, values)


def _gls(B: Floats, covariance: Floats, runs: int) -> Iterator[Figure]:
    losses = []
    for sample in _draws(B, covariance, runs, WINDOW):
        past = sample[:-1]
        rows, scale = standardised(past), past[:, 0].std(ddof=1)
        outcome = sample[-1, 0] - past[:, 0].mean()
        path = slope_path("hierarchical", rows)
        plain = (scale * path[:, 0] @ rows[-1] - outcome) ** 2
        _, cut, errors = _best_cut(rows, path[plain.argmin()], covariance[0, 1:] != 0)
        sparse = sparse_covariance(errors, series_of_column(len(B)), cut, 1e-5)
        refits = slope_path(
            "hierarchical", rows, 1e-3, precision=np.linalg.inv(sparse).astype(float)
        )
        losses.append((plain.min(), ((scale * refits[:, 0] @ rows[-1] - outcome) ** 2).min()))
    plain, weighted = np.transpose(losses)
    yield mean_figure("4.3", "MSFE", 0.5508, plain)
    yield mean_figure("4.3", "MSFE, GLS", 0.5810, weighted)
    yield mean_figure("4.3", "difference", 0.0302, weighted - plain)


def _denser(estimate: Floats, covariance: Floats, runs: int) -> Iterator[Figure]:
    sparse = _without_small(estimate, 0.01)
    for B in (
        sparse,
        _without_small(estimate, 0.002),
        estimate,
        np.where(sparse == 0, 0.01, sparse),
    ):
        for name in ("hierarchical", "equal weights"):
            samples = _draws(B, np.eye(len(B)), runs)
            errors = [_least_error(slope_path(name, standardised(r)), r, B) for r in samples]
            yield mean_figure(
                "4.4", f"MSE x 1000, {(B != 0).mean():.0%} slopes, {name}", np.nan, errors
            )
    for share, papers in PAPER_DENSER.items():
        zeros, filled = np.flatnonzero(covariance[0] == 0), covariance.copy()
        added = zeros[: max(zeros.size - round((1 - share) * (len(sparse) - 1)), 0)]
        filled[0, added] = filled[added, 0] = 0.03
        design = f"4.4, {(filled[0, 1:] != 0).mean():.0%} relations"
        yield from _relations(design, "hierarchical", sparse, _bounded(filled), runs, papers)


def simulations(slopes: Floats, errors: Floats, runs: int, sections: list[str]) -> Iterator[Figure]:
    """`slopes` and `errors` are estimates, whose small entries are set to zero as in the paper."""
    B = _without_small(slopes, 0.01)
    covariance = _bounded(
        np.where(np.eye(len(B), dtype=bool), errors, _without_small(errors, 0.03))
    )
    if "4.1" in sections:
        yield from _slopes(B, runs)
    if "4.2" in sections:
        for name, papers in PAPER_RELATIONS.items():
            yield from _relations("4.2", name, B, covariance, runs, papers)
    if "4.3" in sections:
        yield from _gls(B, covariance, runs)
    if "4.4" in sections:
        yield from _denser(slopes, covariance, runs)
