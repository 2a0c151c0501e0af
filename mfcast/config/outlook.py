"""The config's keys that shape a round: each target's own, scenarios, judgement and the report."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from mfcast.errors import NotationError
from mfcast.panel.paths import Measure
from mfcast.panel.periods import range_span
from mfcast.prepare.sample import PeriodText
from mfcast.settings import Settings, Several, invalid, readable_by


class Event(Settings):
    below: float | None = Field(None, description="The target is below this value.")
    above: float | None = Field(
        None, description="The target is above this value. With `below`, it is between the two."
    )
    periods: int = Field(
        1, ge=1, le=120, description="It is so in this many periods in a row, up to the row's own."
    )
    within: int = Field(
        1,
        ge=1,
        le=120,
        description="That run may end in any of this many periods, up to the row's own.",
    )
    measure: Measure | None = Field(
        None, description="The measure that is compared. Omitted: the one that is printed."
    )

    @model_validator(mode="after")
    def _can_happen(self) -> Self:
        if self.below is None and self.above is None:
            raise invalid("this event has no threshold.", "add `below` or `above`, as `below: 0`.")
        if self.below is not None and self.above is not None and self.above >= self.below:
            cause = f"no value is both above {self.above:g} and below {self.below:g}."
            raise invalid(cause, "swap them, or make two events.", ("above",))
        return self


class RiskSettings(Settings):
    quantiles: Several[Annotated[float, Field(ge=0.001, le=0.999)]] = Field(
        (), description="Further quantiles to give: 0.1 adds the column `q10`."
    )
    events: dict[str, Event] = Field(
        default_factory=dict,
        description="Named events to give the odds of: `{recession: {below: 0, periods: 2}}`.",
    )


class TargetSettings(Settings):
    """What one target has for itself."""

    measure: Measure | None = Field(None, description="In place of the config's `measure`.")
    predictors: Several[str] | None = Field(
        None, description="No model of this target reads other series, categories or patterns."
    )
    without: Several[str] = Field((), description="No model of this target reads these.")
    risks: RiskSettings | None = Field(None, description="In place of the config's `risks`.")


_VALUE_FORMS = "write a value in the data's units, such as 45, or a change, such as +20% or -5%."


class AssumedValue(NamedTuple):
    """A value in the data's units or, if `is_change`, a percentage of the newest one."""

    number: float
    is_change: bool

    @classmethod
    def parse(cls, text: str) -> "AssumedValue":
        plain = text.strip().replace("\N{MINUS SIGN}", "-")
        try:
            number = float(plain.removesuffix("%"))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise NotationError(f"`{text}` is not a number.", fix=_VALUE_FORMS)
        if plain.endswith("%") and plain[0] not in "+-":
            cause = f"`{text}` has no sign, so it could be a value or a change."
            raise NotationError(cause, fix=_VALUE_FORMS)
        return cls(number, plain.endswith("%"))


def _by_range(given: Any) -> Any:
    """With its keys checked here, so that an error has the line of the range."""
    if not isinstance(given, Mapping):
        raise invalid("this needs periods.", "write them as keys: {2026-01..2026-06: ...}.")
    for text in map(str, given):
        try:
            range_span(text)
        except NotationError as error:
            raise invalid(error.cause, error.fix, (text,)) from None
    return {str(text): value for text, value in given.items()}


_ValueText = Annotated[
    str, readable_by(AssumedValue.parse), WithJsonSchema({"type": ["number", "string"]})
]
_SeriesPath = Annotated[dict[str, _ValueText], Field(min_length=1), BeforeValidator(_by_range)]
Scenarios = dict[str, Annotated[dict[str, _SeriesPath], Field(min_length=1)]]


class Judgement(Settings):
    add: float | None = Field(None, description="What to add to the model's figure.")
    set: float | None = Field(None, description="The final figure, whatever the model says.")
    measure: Measure | None = Field(
        None,
        description="The measure of that number. Omitted: the target's transform for `add`, and "
        "the target's `measure` for `set`.",
    )
    why: str = Field(min_length=1, description="The reason.")
    made: PeriodText | None = Field(
        None,
        description="The day on which it was decided. No earlier forecast uses it, and without a "
        "day no backtest does.",
    )
    target: str | None = Field(None, description="The target, if there are several.")

    @model_validator(mode="after")
    def _has_one_figure(self) -> Self:
        if (self.add is None) == (self.set is None):
            raise invalid("judgement needs either `add` or `set`.", "give one, as `add: -0.2`.")
        return self


Judgements = Annotated[dict[str, Several[Judgement]], BeforeValidator(_by_range)]


class ReportSettings(Settings):
    title: str | None = Field(None, description="The heading of the nowcast's page.")
    notes: str | None = Field(
        None,
        description="The desk's commentary: a text file, or the words themselves. It is shown as "
        "plain text, and an empty line begins a paragraph.",
    )
