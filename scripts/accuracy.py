"""Score the recommended set, and print the figures of docs/accuracy.md.

python -m scripts.accuracy [real-time] [wide] [recent] [bundled]
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

import mfcast
from mfcast.models.recommended import RECOMMENDED
from scripts.reference_data import SKIPPED, real_time_config, reference_folder

DATA = Path(__file__).parents[1] / "data"
AS_GROWTH = {"data.series.GDPC1.transform": "pct_annualized"}
PANDEMIC = {"2020": "2020", "without 2020": {"exclude": "2020"}, "from 2022": "2022..2026"}
PUBLISHED = {"New York Fed": "nyfed.csv", "SPF": "spf.csv", "GDPNow": "gdpnow.csv"}


def _beside_published(folder: Path, config: dict[str, Any], keys: dict[str, Any]) -> pd.DataFrame:
    outside = {
        name: {"kind": "external", "path": str(folder / "data/published" / file)}
        for name, file in PUBLISHED.items()
    }
    loaded = mfcast.load_config(config | {"models": RECOMMENDED | outside}, keys)
    return mfcast.backtest(loaded).forecasts


def real_time(folder: Path) -> pd.DataFrame:
    return _beside_published(folder, real_time_config(folder / "data/realtime-us"), {})


def wide(folder: Path) -> pd.DataFrame:
    config = real_time_config(folder / "data/realtime-us/monthly-wide")
    return _beside_published(folder, config, AS_GROWTH)


def recent(folder: Path) -> pd.DataFrame:
    config = real_time_config(folder / "data/realtime-us/weekly-levels", "2017Q3", "2025Q1")
    return _beside_published(folder, config, AS_GROWTH)


def bundled() -> pd.DataFrame:
    source = {"path": str(DATA / "us_macro.csv.gz"), "catalog": str(DATA / "us_macro_series.csv")}
    config = {"data": {"sources": [source]}, "target": "GDPC1", "backtest": {"first": "2020Q1"}}
    return mfcast.backtest(config).forecasts


def comparisons(forecasts: pd.DataFrame, samples: dict[str, Any]) -> pd.DataFrame:
    """`combined` against each rival, on the quarters that the rival covers."""
    tables = []
    for rival in ("ar", *PUBLISHED):
        theirs = forecasts[(forecasts["model"] == rival) & forecasts["forecast"].notna()]
        if theirs.empty:
            continue
        ours = forecasts[forecasts["model"] == "combined"].merge(theirs[["period", "horizon"]])
        scored = mfcast.evaluate(pd.concat([ours, theirs]), benchmark=rival, samples=samples)
        parts = [scored.assign(sample="all"), scored.tables.get("sample_accuracy")]
        rows = pd.concat(parts).query("model == 'combined' and n > 0")
        tables.append(rows.assign(rival=rival, theirs=rows["rmsfe"] / rows["relative_rmsfe"]))
    columns = ["sample", "rival", "horizon", "n", "rmsfe", "theirs", "dm_pvalue"]
    return pd.concat(tables)[[*columns, "coverage_68", "coverage_90"]]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Score the recommended set.")
    parser.add_argument("parts", nargs="*", help="real-time, wide, recent or bundled; default: all")
    parts, folder = parser.parse_args(arguments).parts, reference_folder()
    exercises: dict[str, Callable[[Path], pd.DataFrame]] = {
        "real-time": real_time,
        "wide": wide,
        "recent": recent,
        "bundled": lambda _: bundled(),
    }
    if not set(parts) <= set(exercises):
        parser.error(f"the parts are {', '.join(exercises)}")
    for name in parts or exercises:
        if folder is None and name != "bundled":
            print(f"{name}: {SKIPPED}\n")
            continue
        samples = PANDEMIC if name in ("recent", "bundled") else {}
        table = comparisons(exercises[name](folder or DATA), samples)
        print(f"{name}\n{table.to_string(index=False, float_format='%.3f')}\n", flush=True)


if __name__ == "__main__":
    main()
