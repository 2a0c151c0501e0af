"""The words and columns in which a run's scores are shown, which follow from its settings."""

from dataclasses import dataclass

import pandas as pd

from mfcast.config.evaluation import EvaluationSettings, Extra, Loss
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import figure

LOSSES = {
    "squared": "squared error",
    "absolute": "absolute error",
    "qlike": "QLIKE loss",
    "crps": "CRPS",
    "log_score": "negative log score",
    "pinball": "pinball loss",
}


def is_ratio(loss: Loss) -> bool:
    """A log score has no natural zero, so it is compared by a difference."""
    return loss != "log_score"


def relative(value: float, loss: Loss, decimals: int = 2) -> str:
    signed = not is_ratio(loss) and round(value, decimals) != 0
    return figure(value, f"{'+z' if signed else ''}.{decimals}f")


@dataclass(frozen=True)
class ScoreTerms:
    settings: EvaluationSettings

    @classmethod
    def of(cls, data: ReportData) -> "ScoreTerms":
        return cls(EvaluationSettings.model_validate(data.run["config"]["evaluation"]))

    @property
    def loss(self) -> str:
        return LOSSES[self.settings.loss]

    @property
    def is_ratio(self) -> bool:
        return is_ratio(self.settings.loss)

    @property
    def gap(self) -> str:
        """The column that sets a loss against the benchmark's."""
        return "relative_loss" if self.is_ratio else "loss_difference"

    @property
    def against(self) -> str:
        return "over" if self.is_ratio else "less"

    @property
    def pvalue(self) -> str:
        return "better_pvalue" if self.settings.one_sided else "dm_pvalue"

    @property
    def test(self) -> str:
        return f"{'one-sided ' * self.settings.one_sided}Diebold-Mariano test"

    @property
    def stars(self) -> str:
        finding = "better than" if self.settings.one_sided else "differs from"
        return f"*, **, ***: {finding} the benchmark at 10%, 5%, 1% ({self.test})."

    def relative(self, value: float, decimals: int = 2) -> str:
        return relative(value, self.settings.loss, decimals)

    def shows(self, extra: Extra) -> bool:
        return extra in self.settings.show or "all" in self.settings.show

    def with_gaps(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add `gap` and `p`, whichever columns those are under these settings."""
        return rows.assign(gap=rows[self.gap], p=rows[self.pvalue])
