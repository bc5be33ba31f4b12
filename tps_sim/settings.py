"""The sections of a scenario. Units are SI, angles in degrees."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from tps_sim.caps import MAX_COORDINATE


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Seed = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0, lt=2**63)]
Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE, le=MAX_COORDINATE)]
Point = tuple[Coordinate, Coordinate, Coordinate]
Assignment = Literal["fixed", "optimal"]
AviaryPhysics = Literal["pyb", "dyn", "pyb_gnd", "pyb_drag", "pyb_dw", "pyb_gnd_drag_dw"]


class Section(BaseModel):
    """Immutable, finite, and strict about unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _empty_sections(cls, given: Any) -> Any:
        """A heading with nothing under it means the defaults. An empty setting stays an error."""
        if not isinstance(given, dict):
            return given
        optional = {"description"} | {
            key
            for key, field in cls.model_fields.items()
            if isinstance(field.default, Section) and not isinstance(field.default, PresetSection)
        }
        return {k: v for k, v in given.items() if v is not None or k not in optional}


class PresetSection(Section):
    """Given as a preset's name, as `{preset: name, ...changes}`, or in full."""

    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {}

    preset: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, str):
            given = {"preset": given}
        if not isinstance(given, dict) or given.get("preset") is None:
            return given
        name = given["preset"]
        if not isinstance(name, str) or name not in cls.PRESETS:
            raise ValueError(f"unknown preset {name!r}; choose from {', '.join(cls.PRESETS)}")
        return {**cls.PRESETS[name], **given}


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


class Wind(Section):
    """`direction` is where the air goes, counter-clockwise from +x."""

    speed: Annotated[NonNegative, Field(le=100)] = 0.0
    direction: Number = 0.0
    turbulence: Literal["none", "light", "moderate", "severe"] = "none"
    correlation_length: NonNegative = 10.0

    @property
    def heading(self) -> tuple[float, float]:
        """The direction as a unit vector."""
        return math.cos(math.radians(self.direction)), math.sin(math.radians(self.direction))


class Positioning(PresetSection):
    """Errors are standard deviations on each axis: white `noise`, and `drift` that wanders."""

    # The totals are each technology's typical accuracy. The split into noise and drift, the
    # drift time, the velocity noise and the rate are assumptions.
    PRESETS: ClassVar[dict[str, dict[str, Any]]] = {
        "perfect": {},
        "mocap": {
            **{"noise": 0.0005, "drift": 0.001, "drift_time": 10.0},
            **{"velocity_noise": 0.005, "rate": 100.0},
        },
        "uwb": {
            **{"noise": 0.02, "drift": 0.098, "drift_time": 10.0},
            **{"velocity_noise": 0.03, "rate": 50.0},
        },
        "rtk": {
            **{"noise": 0.005, "drift": 0.0087, "drift_time": 30.0, "vertical_ratio": 1.5},
            **{"velocity_noise": 0.02, "rate": 10.0},
        },
        "gnss": {
            **{"noise": 0.02, "drift": 1.5, "drift_time": 300.0, "vertical_ratio": 2.5 / 1.5},
            **{"velocity_noise": 0.05, "rate": 5.0},
        },
    }

    noise: NonNegative = 0.0
    drift: NonNegative = 0.0
    drift_time: Positive = 10.0
    vertical_ratio: NonNegative = 1.0
    velocity_noise: NonNegative = 0.0
    rate: Annotated[Positive, Field(le=1000)] = 100.0

    @property
    def perfect(self) -> bool:
        return self.noise == self.drift == self.velocity_noise == 0


class World(Section):
    """What disturbs the drones. `seed` draws the disturbances alone; None means the scenario's."""

    wind: Wind = Wind()
    positioning: Positioning = Positioning(preset="perfect")
    latency: Annotated[NonNegative, Field(le=2)] = 0.0
    start_jitter: Annotated[NonNegative, Field(le=60)] = 0.0
    mass_spread: Annotated[NonNegative, Field(le=0.25)] = 0.0
    thrust_spread: Annotated[NonNegative, Field(le=0.25)] = 0.0
    downwash: bool = True
    ground_effect: bool = True
    seed: Seed | None = None


class Gains(Section):
    """PID gains per unit mass and inertia. Each one left out follows from the vehicle."""

    kp_xy: Positive | None = None  # 1/s^2
    kd_xy: Positive | None = None  # 1/s
    ki_xy: NonNegative | None = None  # 1/s^3
    kp_z: Positive | None = None
    kd_z: Positive | None = None
    ki_z: NonNegative | None = None
    kp_tilt: Positive | None = None
    kd_tilt: Positive | None = None
    ki_tilt: NonNegative | None = None
    kp_yaw: Positive | None = None
    kd_yaw: Positive | None = None


class ControllerChoice(Section):
    """`name` is `pid`, `dslpid` or `package.module:Class`; None means the engine's own."""

    name: str | None = None
    feed_forward: bool = True
    max_tilt: Annotated[Positive, Field(lt=90)] | None = None
    gains: Gains = Gains()
    options: dict[str, Any] = {}

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


class Simulation(Section):
    """How the flight is computed and judged."""

    rate: Annotated[int, Field(ge=100, le=10_000)] = 240
    log_rate: Positive = 60.0
    arrival_tolerance: Positive | None = None
    aviary_physics: AviaryPhysics | None = None
