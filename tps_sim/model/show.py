"""A show: trajectories, and what else their source tells."""

from dataclasses import dataclass

from tps_sim.model.criteria import Criteria
from tps_sim.model.settings.base import NonNegative, Section
from tps_sim.model.settings.fleet import Radio
from tps_sim.model.settings.rules import Limits, Origin
from tps_sim.model.trajectories import Trajectories


class ShowFile(Section):
    """Where a show is. With `relative`, each trajectory starts `hover` metres above its pad."""

    file: str
    relative: bool = False
    hover: NonNegative = 1.0


@dataclass(frozen=True, eq=False)
class Show:
    """What is flown, checked and exported, whether the planner made it or another tool.

    Attributes:
        kind: `plan`, or the name of the file's format.
        criteria: What it was made to be judged by, if it says.
        safety_factor: Its margin over those; 1 for a show made elsewhere.
        limits: The speeds and accelerations that it was planned for.
        radios: One a drone.
        interpolation: How its rows became curves, in words; None if the curves are its own.
        sampling_error: How much closer another way through the same rows could bring two drones.
        warnings: What its reader has to say.
    """

    trajectories: Trajectories
    kind: str
    criteria: Criteria | None = None
    safety_factor: float = 1.0
    limits: Limits | None = None
    origin: Origin | None = None
    radios: tuple[Radio, ...] | None = None
    interpolation: str | None = None
    sampling_error: float = 0.0
    warnings: tuple[str, ...] = ()
