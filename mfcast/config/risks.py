"""The config's `risks` keys."""

from typing import Annotated, Self

from pydantic import Field, FiniteFloat, model_validator

from mfcast.panel.measures import Measure
from mfcast.settings import Settings, Several, invalid


class Event(Settings):
    below: FiniteFloat | None = Field(None, description="The target is below this value.")
    above: FiniteFloat | None = Field(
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

    @property
    def quantile_columns(self) -> dict[str, float]:
        """By column name: 0.1 is `q10`, and 0.025 is `q02.5`."""
        return {
            "q" + f"{100 * one:07.4f}".rstrip("0").rstrip("."): one
            for one in sorted(self.quantiles)
        }
