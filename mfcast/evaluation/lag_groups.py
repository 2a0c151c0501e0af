"""What a backtest's `groups` table says: how each series was treated, and how close to HAR."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mfcast.arrays import Ints
from mfcast.columns.selection import FIT, GROUP_RATES, HAR_AGREEMENT
from mfcast.models.benchmarks.har import USUAL_SPANS
from mfcast.panel.periods import Frequency

_KEYS = list(GROUP_RATES.keys)


def adjusted_rand_index(first: NDArray[np.generic], second: NDArray[np.generic]) -> float:
    """Hubert and Arabie's, for the partitions into equal values: 1 if alike, about 0 by chance."""
    a, b = (values[:, None] == values for values in (first, second))
    size = first.size
    in_a, in_b, in_both = (float(same.sum() - size) for same in (a, b, a & b))
    expected, most = in_a * in_b / max(size * (size - 1), 1), (in_a + in_b) / 2
    return 1.0 if most == expected else (in_both - expected) / (most - expected)


def group_labels(runs: pd.DataFrame, fits: Ints, shape: tuple[int, int]) -> Ints:
    """Each lag's group (0 if dropped) by fit, from one series' runs and the fit of each run."""
    labels = np.zeros(shape, dtype=np.int64)
    columns = (runs[name].astype(int).tolist() for name in ("group", "first_lag", "last_lag"))
    for fit, group, first, last in zip(fits.tolist(), *columns, strict=True):
        labels[fit, first : last + 1] = group
    return labels


def group_rates(groups: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """A series is fused in a fit if any of its groups has several lags."""
    lags = groups.assign(lags=groups["last_lag"] - groups["first_lag"] + 1)
    sizes = lags.groupby([*FIT, "series", "group"], sort=False)["lags"].sum()
    is_fused = sizes.groupby([*FIT, "series"], sort=False).max() > 1
    counts = is_fused.groupby([*_KEYS, "series"], sort=False).agg(fused="sum", kept="size")
    rates = counts.reset_index().merge(fits.groupby(_KEYS).size().rename("n").reset_index())
    shares = {
        "dropped": rates["n"] - rates["kept"],
        "fused": rates["fused"],
        "apart": rates["kept"] - rates["fused"],
    }
    rates = rates.assign(**{name: count / rates["n"] for name, count in shares.items()})
    return rates[GROUP_RATES.header]


def har_agreement(
    groups: pd.DataFrame, fits: pd.DataFrame, frequencies: Mapping[str, Frequency]
) -> pd.DataFrame:
    """Compare the groups of the target's own lags with HAR's, over the lags that HAR uses.

    Dropped lags form one group. A model that never uses a lag of HAR's last group has no rows.
    """
    parts = [pd.DataFrame(columns=HAR_AGREEMENT.header)]
    made = fits.groupby(_KEYS)
    for key, runs in groups[groups["series"] == groups["target"]].groupby(_KEYS, sort=False):
        spans = USUAL_SPANS[frequencies[runs["target"].iloc[0]]]
        if runs["last_lag"].max() < spans[-2]:
            continue
        own = made.get_group(key)[FIT]
        places = pd.Index(own["period"]).get_indexer(runs["period"])
        labels = group_labels(runs, places, (len(own), spans[-1]))
        har = np.searchsorted(spans, np.arange(spans[-1]), side="right")
        patterns, which = np.unique(labels, axis=0, return_inverse=True)
        index = np.array([adjusted_rand_index(pattern, har) for pattern in patterns])
        parts.append(own.assign(rand_index=index[which]))
    return pd.concat(parts[1:] or parts, ignore_index=True)[HAR_AGREEMENT.header]
