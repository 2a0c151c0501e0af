"""Published or in-house forecasts, scored beside ours."""

import hashlib
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from mfcast.errors import NotCoveredError
from mfcast.models.base import Model
from mfcast.models.task import Task
from mfcast.panel.releases import SeriesReleases
from mfcast.predictive.distributions import Point
from mfcast.predictive.forecast import Forecast
from mfcast.settings import Needs, Several
from mfcast.sources.settings import Source, as_frame, is_frame


class _GivenFrame:
    """A DataFrame in place of a file. Its content gives it a name that no other has."""

    def __init__(self, frame: Any) -> None:
        self.frame = frame.copy()
        self._digest = hashlib.blake2b(frame.to_csv().encode(), digest_size=4).hexdigest()

    def __repr__(self) -> str:
        return f"DataFrame {self._digest}"


def _as_path(given: Any) -> str | _GivenFrame:
    if is_frame(given):
        return _GivenFrame(as_frame(given))
    return given if isinstance(given, _GivenFrame) else str(given)


class External(Model):
    """Someone else's forecasts, each as it stood on the origin's day.

    The file has the columns made_on, target_quarter (or period) and value, in the units of the
    transformed target, and may have source and target. They are numbers without intervals.
    """

    role = "external"
    gives_coefficients = False
    gives_contributions = False

    kind: Literal["external"] = "external"
    path: Annotated[
        Any,
        PlainValidator(_as_path, json_schema_input_type=str),
        PlainSerializer(str, when_used="json"),
    ] = Field(description="The file of forecasts or, from Python, a DataFrame.")
    source: Several[str] | None = Field(
        None, min_length=1, description="Use only these values of `source`. Omitted: all rows."
    )
    date_format: str | None = Field(None, description="As for a source, if dates are ambiguous.")
    decimal: Literal[".", ","] | None = Field(None, description="As for a source.")

    needs: ClassVar = [Needs("sample")]

    def own_series(self, target: str) -> list[str]:
        sources = f" ({', '.join(self.source)})" if self.source else ""
        return [f"{target} in {self.path}{sources}"]

    def own_releases(self, target: SeriesReleases, folder: Path) -> list[SeriesReleases]:
        from mfcast.sources.side_tables import read_published

        path = self.path if isinstance(self.path, str) else self.path.frame
        file = Source(path=path, date_format=self.date_format, decimal=self.decimal)
        (name,) = self.own_series(target.info.name)
        return [read_published(file, self.source, folder, target, name)]

    def forecast(self, task: Task) -> Forecast:
        panel = task.panel
        (name,) = self.own_series(panel.target)
        end = panel[panel.target].calendar.end(np.array([panel.period]))
        # A daily series is renumbered by the cut, so the period is found by its day.
        period = panel[name].calendar.containing(end)
        (value,) = panel[name].at(period)
        if np.isnan(value) or panel[name].calendar.end(period) != end:
            raise NotCoveredError("nothing was published for this period by the origin")
        return Forecast(Point(float(value)))
