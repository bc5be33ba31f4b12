"""What references must obey, and what a flight is judged by."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tps_sim.model.settings.base import NonNegative, Number, Point, Positive, Section
from tps_sim.model.settings.fence import Fence

Assignment = Literal["fixed", "optimal"]
Stretch = Annotated[Number, Field(ge=1, le=100)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]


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


class NearGround(Section):
    """A pair with either drone below `height` is planned and judged by this smaller radius."""

    height: Positive
    r_col: Positive


class Safety(Section):
    """References keep SF x R_col apart, with heights divided by `vertical_stretch`."""

    r_col: Positive = 1.0
    safety_factor: Annotated[Number, Field(ge=1)] = 1.5
    vertical_stretch: Stretch = 1.0
    near_ground: NearGround | None = None
    max_tracking_error: Positive | None = None

    @model_validator(mode="after")
    def _smaller_near_the_ground(self) -> Self:
        if self.near_ground and self.near_ground.r_col > self.r_col:
            raise ValueError(
                f"near_ground.r_col ({self.near_ground.r_col:g}) is above r_col ({self.r_col:g})"
            )
        return self

    @property
    def clearance(self) -> float:
        return self.safety_factor * self.r_col


class Planner(Section):
    """`order: paper` with `deadlock: refuse` is the paper's TPS."""

    order: Literal["best", "paper"] = "best"
    deadlock: Literal["resolve", "refuse"] = "resolve"


class Airspace(Section):
    """Where references stay: in a box, under a ceiling, inside a fence, or any of those together.

    A flown drone may be `tolerance` outside it; None means R_col / 2.
    """

    min: Point | None = None
    max: Point | None = None
    ceiling: Positive | None = None
    fence: Fence | None = None
    tolerance: NonNegative | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if (self.min is None) != (self.max is None):
            raise ValueError(f"{'max' if self.min else 'min'} is missing: a box needs min and max")
        if not (self.min or self.ceiling or self.fence):
            raise ValueError("give min and max, a ceiling, or a fence")
        for axis, low, high in zip("xyz", self.low, self.high, strict=True):
            if low > high:
                raise ValueError(f"min {axis} ({low:g}) is above max {axis} ({high:g})")
        return self

    @property
    def low(self) -> tuple[float, float, float]:
        """The box's low corner, which is infinitely far without one."""
        return self.min or (-math.inf, -math.inf, -math.inf)

    @property
    def high(self) -> tuple[float, float, float]:
        """The box's high corner, lowered to the ceiling."""
        x, y, z = self.max or (math.inf, math.inf, math.inf)
        return x, y, self.ceiling if self.ceiling and self.ceiling < z else z


class Origin(Section):
    """The place of x, y, z = 0. `orientation` is the bearing of +x, clockwise from north."""

    latitude: Latitude
    longitude: Longitude
    altitude: Number = 0.0  # m above sea level
    orientation: Number = 90.0  # so that x is east and y north
