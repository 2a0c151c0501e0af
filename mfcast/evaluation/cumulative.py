"""When each model gained on the benchmark: cumulative differences of squared errors."""

import pandas as pd

from mfcast.columns.evaluation import CUMULATIVE

KEYS = list(CUMULATIVE.keys)


def cumulative_table(forecasts: pd.DataFrame, benchmark: str) -> pd.DataFrame:
    """`difference` is the benchmark's squared error less the model's, so a rise favours it."""
    squares = (forecasts["actual"] - forecasts["forecast"]) ** 2
    rows = forecasts[KEYS].assign(
        square=squares, line=forecasts.groupby(KEYS[:-1], sort=False).ngroup()
    )[squares.notna()]
    is_benchmark = rows["model"] == benchmark
    others = rows.loc[is_benchmark, [*KEYS[1:], "square"]]
    pairs = rows[~is_benchmark].merge(others, on=KEYS[1:], suffixes=("", "_benchmark"))
    pairs = pairs.sort_values(["line", "period"], ignore_index=True)
    difference = pairs["square_benchmark"] - pairs["square"]
    cumulative = difference.groupby(pairs["line"]).cumsum()
    return pairs.assign(difference=difference, cumulative=cumulative)[CUMULATIVE.header]
