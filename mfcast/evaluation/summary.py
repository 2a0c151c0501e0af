"""One row per model and horizon, across many targets."""

import pandas as pd

from mfcast.columns.evaluation import KEYS, SUMMARY

DM_LEVEL = 0.05


def summary_table(
    accuracy: pd.DataFrame, mcs: pd.DataFrame, one_sided: bool = False
) -> pd.DataFrame:
    """Medians over the targets that a model covers, and rates over those with that test."""
    keys = list(KEYS)
    rows = accuracy.merge(mcs[[*keys, "included"]], on=keys)
    tested = rows["dm_pvalue"].notna()
    significant = rows["dm_pvalue"] < (2 * DM_LEVEL if one_sided else DM_LEVEL)
    rows = rows.assign(
        win=(significant & (rows["dm_statistic"] < 0)).astype(float).where(tested),
        defeat=(significant & (rows["dm_statistic"] > 0)).astype(float).where(tested),
        included=rows["included"].astype(float),
    )
    summary = rows.groupby(["model", "horizon", "loss"], sort=False).agg(
        n_targets=("mean_loss", "count"),
        median_loss=("mean_loss", "median"),
        median_relative_loss=("relative_loss", "median"),
        median_loss_difference=("loss_difference", "median"),
        dm_win_rate=("win", "mean"),
        dm_loss_rate=("defeat", "mean"),
        mcs_rate=("included", "mean"),
    )
    return summary.reset_index()[SUMMARY.header]
