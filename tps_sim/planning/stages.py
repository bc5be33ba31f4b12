"""From where the drones are to a formation: who takes which point, and by which steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from tps_sim.common.arrays import Bools, Floats, Ints
from tps_sim.model.lights import Colour
from tps_sim.model.settings.rules import Assignment
from tps_sim.planning.assignment import assign
from tps_sim.planning.pads import Step, lowest_layer, on_pads, take_off
from tps_sim.planning.site import Site
from tps_sim.planning.waiting import beside_formation

UNASSIGNED = -1


class Stage(NamedTuple):
    """A formation to fly to, and to hold for `hold` seconds once all have arrived.

    It may have fewer points than there are drones. With a fixed assignment, point k is then for
    drone `drones[k]`, or without `drones` for drone k.
    """

    label: str
    points: Floats
    assignment: Assignment = "fixed"
    hold: float = 0.0
    colours: Sequence[Colour] | None = None
    drones: Sequence[int] | None = None

    @property
    def fixed_drones(self) -> Sequence[int] | None:
        """The drone of each point, unless the planner chooses."""
        return (self.drones or range(len(self.points))) if self.assignment == "fixed" else None


class Passage(NamedTuple):
    """The way to a stage.

    Attributes:
        point_of: (n,). Beyond the stage's own points, a drone waits.
        floor: No waypoint is lower.
    """

    steps: list[Step]
    point_of: Ints
    floor: float

    @property
    def flies_low(self) -> bool:
        """Whether drones fly under the floor while others are parked."""
        return any(
            np.minimum(step.origins, step.ends)[~step.parked, 2].min(initial=np.inf) < self.floor
            for step in self.steps
            if step.parked.any() and not step.vertical
        )


def passage_to(stage: Stage, here: Floats, site: Site) -> Passage:
    """Take off, cross through the air, and land. Without pads, only the crossing is left."""
    there = _with_waiting_places(stage.points, len(here), site)
    pads_here, pads_there = on_pads(here, site), on_pads(there, site)
    floor = lowest_layer(np.vstack([here[pads_here], there[pads_there]]), site)

    point_of = np.full(len(here), UNASSIGNED)
    if stage.fixed_drones is not None:
        point_of[stage.fixed_drones] = np.arange(len(stage.points))
    staying = _keep_pads(here, pads_here, there, pads_there, point_of)
    kept = np.isin(np.arange(len(there)), point_of[staying])

    up = take_off(here, pads_here, staying, floor, site)
    down = take_off(there, pads_there, kept, floor, site)
    origins, ends = up[-1].ends if up else here, down[-1].ends if down else there
    _assign_the_rest(origins, ends, point_of)
    crossing = Step(origins, ends[point_of], False, staying)
    landing = [step.backwards(point_of) for step in reversed(down)]
    return Passage([*up, crossing, *landing], point_of, floor)


def _with_waiting_places(points: Floats, count: int, site: Site) -> Floats:
    if len(points) == count:
        return points
    floor = lowest_layer(points[on_pads(points, site)], site)
    return np.vstack([points, beside_formation(points, count - len(points), floor, site)])


def _keep_pads(
    here: Floats, pads_here: Bools, there: Floats, pads_there: Bools, point_of: Ints
) -> Bools:
    """Who stays parked: those whose pad is their point, or may be. They are given that point."""
    if not (pads_here.any() and pads_there.any()):
        return np.zeros(len(here), bool)
    distances, same = KDTree(there).query(here)
    free = (point_of == UNASSIGNED) & ~np.isin(same, point_of)
    staying = pads_here & pads_there[same] & (distances == 0) & (free | (point_of == same))
    point_of[staying] = same[staying]
    return staying


def _assign_the_rest(origins: Floats, ends: Floats, point_of: Ints) -> None:
    drones = np.flatnonzero(point_of == UNASSIGNED)
    if len(drones):
        points = np.setdiff1d(np.arange(len(ends)), point_of)
        point_of[drones] = points[assign(origins[drones], ends[points])]
