"""The record of past nowcasts, and each nowcast's change since the one before."""

import json
from pathlib import Path

import pandas as pd

from mfcast.columns.nowcast import HISTORY
from mfcast.engine.fingerprints import digest, settings_digest
from mfcast.engine.inputs import RunInputs
from mfcast.errors import DataError
from mfcast.files import explaining, replace_file
from mfcast.results.formats import csv_text, read_csv

HISTORY_FORMAT = 1
HISTORY_FILE = f"{HISTORY.name}.csv"
_SAME_QUESTION = ["settings", "model", "target", "period"]
_NUMBERS = HISTORY.columns_of(float)
_PARTS = "contributions"


def settings_id(inputs: RunInputs, model: str, target: str) -> str:
    """A digest that two runs share when only their data differ, so that they can be compared."""
    series = [inputs.releases[name].info.treatment for name in inputs.series_read(model, target)]
    return "s" + settings_digest(inputs, model).hex()[:8] + digest(series).hex()[:4]


def read_history(output: Path | None) -> pd.DataFrame:
    columns = [name for name in HISTORY.header if name != _PARTS]  # older files lack that one
    if output is None or not (path := output / HISTORY_FILE).exists():
        return pd.DataFrame(columns=HISTORY.header)
    try:
        history = read_csv(path)
        newest = history[columns]["format_version"].astype(int).max()
        history[_NUMBERS] = history[_NUMBERS].astype(float)
        pd.to_datetime(history["origin"], format="%Y-%m-%d")
        history[_PARTS] = [_parts(text) for text in history.get(_PARTS, [None] * len(history))]
    except (OSError, ValueError, KeyError, TypeError):
        fix = "restore it, or move it away to start a new one."
        raise DataError("this is not a history that mfcast can read.", fix=fix, file=path) from None
    if newest > HISTORY_FORMAT:
        raise DataError("a later mfcast wrote it.", fix="upgrade mfcast.", file=path)
    return history


def _parts(text: object) -> dict[str, float]:
    parts = dict(json.loads(text)) if isinstance(text, str) else {}
    return {name: float(part) for name, part in parts.items()}


def history_rows(
    inputs: RunInputs, forecasts: pd.DataFrame, contributions: pd.DataFrame
) -> pd.DataFrame:
    keys = ["model", "target", "period", "origin"]
    parts = {
        key: dict(zip(rows["series"], rows["contribution"], strict=True))
        for key, rows in contributions.groupby(keys)
    }
    pairs = list(zip(forecasts["model"], forecasts["target"], strict=True))
    ids = {pair: settings_id(inputs, *pair) for pair in set(pairs)}
    rows = forecasts.assign(format_version=HISTORY_FORMAT, settings=[ids[pair] for pair in pairs])
    rows[_PARTS] = [parts.get(key, {}) for key in forecasts[keys].itertuples(index=False)]
    return rows[HISTORY.header]


def path_so_far(history: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The recorded nowcasts of the same periods and settings from earlier vintages, in order."""
    same = history.merge(rows[_SAME_QUESTION], on=_SAME_QUESTION)
    return same[same["origin"] < rows["origin"].iloc[0]].sort_values("origin", kind="stable")


def changes(earlier: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The columns previous_origin, previous and change, for each of the new nowcasts in `rows`."""
    last = earlier.drop_duplicates(_SAME_QUESTION, keep="last")
    before = rows[_SAME_QUESTION].merge(last, on=_SAME_QUESTION, how="left")
    previous = before["forecast"].astype(float)
    change = rows["forecast"] - previous
    return pd.DataFrame(
        {"previous_origin": before["origin"], "previous": previous, "change": change}
    )


def record(output: Path, history: pd.DataFrame, rows: pd.DataFrame) -> None:
    """Add the rows to the history file, replacing any with the same vintage and settings."""
    made = rows.dropna(subset="forecast")
    joined = pd.concat([history, made]) if len(history) else made
    joined = joined.drop_duplicates([*_SAME_QUESTION, "origin"], keep="last")
    joined[_PARTS] = [json.dumps(parts) if parts else "" for parts in joined[_PARTS]]
    with explaining(output / HISTORY_FILE):
        replace_file(output / HISTORY_FILE, csv_text(joined).encode())
