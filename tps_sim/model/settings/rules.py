"""What references must obey, and what a flight is judged by."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tps_sim.model.settings.base import Number, Point, Positive, Section

Assignment = Literal["fixed", "optimal"]


class Limits(Section):
    """What the references may ask of a drone. `d_max` follows `a_max` unless it is given."""

    v_max: Positive = 20.0
    a_max: Positive = 3.0
    d_max: Positive = 3.0
    climb_max: Positive | None = None
    descent_max: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _brake_as_hard(cls, given: Any) -> Any:
        if isinstance(given, dict) and "a_max" in given:
            return {"d_max": given["a_max"], **given}
        return given


class Safety(Section):
    """References keep SF x R_col apart, with heights divided by `vertical_stretch`."""

    r_col: Positive = 1.0
    safety_factor: Annotated[Number, Field(ge=1)] = 1.5
    vertical_stretch: Annotated[Number, Field(ge=1, le=100)] = 1.0

    @property
    def clearance(self) -> float:
        return self.safety_factor * self.r_col


class Planner(Section):
    """`order: paper` with `deadlock: refuse` is the paper's TPS."""

    order: Literal["best", "paper"] = "best"
    deadlock: Literal["resolve", "refuse"] = "resolve"


class Airspace(Section):
    """The box that every reference, detours included, stays in."""

    min: Point
    max: Point

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for axis, low, high in zip("xyz", self.min, self.max, strict=True):
            if low > high:
                raise ValueError(f"min {axis} ({low:g}) is above max {axis} ({high:g})")
        return self
