"""Every table that follows from a forecasts table alone."""

from collections.abc import Mapping

import pandas as pd

from mfcast.config.schema import EvaluationSettings
from mfcast.evaluation.accuracy import accuracy_table
from mfcast.evaluation.calibration import calibration_table
from mfcast.evaluation.cumulative import cumulative_table
from mfcast.evaluation.mcs import mcs_table
from mfcast.evaluation.remembering import Remember, afresh
from mfcast.evaluation.samples import in_sample
from mfcast.evaluation.spa import spa_table
from mfcast.evaluation.summary import summary_table
from mfcast.notices import Notice


def score_tables(
    forecasts: pd.DataFrame,
    benchmark: str,
    settings: EvaluationSettings,
    seed: int,
    remember: Remember = afresh,
) -> dict[str, pd.DataFrame]:
    """The whole sample's tables, and as `sample_NAME` the same for the named sub-samples."""

    def scores(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
        loss = settings.loss
        tables = {
            "accuracy": accuracy_table(rows, benchmark, loss),
            "mcs": mcs_table(rows, settings.mcs_level, settings.mcs_draws, seed, loss, remember),
            "spa": spa_table(rows, benchmark, settings.spa_draws, seed, loss, remember),
            "calibration": calibration_table(rows),
        }
        if rows["target"].nunique() > 1:
            tables["summary"] = summary_table(tables["accuracy"], tables["mcs"])
        return tables

    whole = scores(forecasts)
    # Hiding outcomes, not rows, keeps every model's row and the overlap of its errors.
    parts = {
        name: scores(forecasts.assign(actual=forecasts["actual"].where(covered)))
        for name, sample in settings.samples.items()
        for covered in [in_sample(forecasts["period"], sample)]
    }
    by_sample = {f"sample_{table}": _stacked(parts, table) for table in whole if parts}
    return whole | {"cumulative": cumulative_table(forecasts, benchmark)} | by_sample


def _stacked(parts: Mapping[str, Mapping[str, pd.DataFrame]], table: str) -> pd.DataFrame:
    stacked = pd.concat({name: tables[table] for name, tables in parts.items()}, names=["sample"])
    return stacked.reset_index("sample").reset_index(drop=True).infer_objects()


def empty_samples(tables: Mapping[str, pd.DataFrame]) -> list[Notice]:
    if "sample_accuracy" not in tables:
        return []
    counts = tables["sample_accuracy"].groupby("sample", sort=False)["n"].sum()
    text = "no forecast with an outcome falls in the sub-sample"
    return [Notice("sample", text, name) for name in counts.index[counts == 0]]
