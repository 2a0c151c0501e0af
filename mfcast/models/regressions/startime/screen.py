"""Screening a design that is too wide for StarTime, whose memory grows with its square."""

from dataclasses import replace

import numpy as np

from mfcast.design.lagged.design import Design


def screened(design: Design, most_columns: int) -> Design:
    """The design of the series closest to the target, and of its own lags.

    A series is as close as its best lag, or as the sum of its lags if that correlates more.
    """
    starts, widths = design.block_ptr[:-1], np.diff(design.block_ptr)
    y = design.y - design.y.mean()
    by_lag, by_sum = (
        np.abs(y @ columns) / np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
        for columns in (design.X, np.add.reduceat(design.X, starts, axis=1))
    )
    closeness = np.maximum(np.maximum.reduceat(by_lag, starts), by_sum)
    closeness[[block.info.name == design.target for block in design.blocks]] = np.inf
    order = np.argsort(-closeness, kind="stable")
    kept = np.zeros(widths.size, dtype=bool)
    kept[order[: max(np.count_nonzero(widths[order].cumsum() <= most_columns), 1)]] = True
    columns = kept.repeat(widths)
    X = design.X.compress(columns, axis=1)
    return replace(
        design,
        X=X,
        X_seen=X if design.X_seen is design.X else design.X_seen.compress(columns, axis=1),
        x_now=design.x_now[columns],
        centre=design.centre[columns],
        scale=design.scale[columns],
        blocks=tuple(block for block, keep in zip(design.blocks, kept, strict=True) if keep),
    )
