"""Which controller flies the drones, and how it is set."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from tps_sim.model.settings.base import NonNegative, Positive, Section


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
    options: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given
