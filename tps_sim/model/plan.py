"""A plan: for each drone, a start and straight rest-to-rest legs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from pydantic import BaseModel, ConfigDict

from tps_sim.common.arrays import Floats, Ints, Reference
from tps_sim.model.profile import DEPART, DURATION, LEG_COLUMNS, fill_leg_table, references


class Detour(BaseModel):
    """What leaving the straight path cost one drone."""

    model_config = ConfigDict(frozen=True)

    drone: int
    name: str
    extra_distance: float  # m
    extra_time: float  # s in motion, beyond the straight flight


class PlanStats(BaseModel):
    """What the planner says of its plan. Overheads are ratios: 1.0 is ideal."""

    model_config = ConfigDict(frozen=True)

    flock_time: float
    flock_time_lower_bound: float
    mean_delay: float
    max_delay: float
    time_overhead: float
    distance_overhead: float
    planned_min_separation: float | None  # None for a single drone
    planned_min_stretched_separation: float | None = None  # None without a vertical stretch
    detours: int
    detoured: list[Detour] = []
    planning_seconds: float


@dataclass(frozen=True, eq=False)
class Plan:
    """Plan once, then ask for the reference at any time with `at`.

    Attributes:
        names: One a drone, in input order.
        starts: (n, 3).
        first_leg: (n + 1,). Drone i flies rows `first_leg[i]:first_leg[i + 1]` of `legs`, in order.
        legs: (m, 7): target x, y, z, absolute departure time, v_max, a_max, d_max.
        stats: None for a plan that the planner did not make.
    """

    names: tuple[str, ...] = field(repr=False)
    starts: Floats = field(repr=False)
    first_leg: Ints = field(repr=False)
    legs: Floats = field(repr=False)
    r_col: float
    safety_factor: float
    vertical_stretch: float = 1.0
    stats: PlanStats | None = None

    def at(self, t: float) -> Reference:
        """Position, velocity and acceleration at time t, each (n, 3)."""
        out = np.empty((3, len(self.starts), 3))
        references(self.starts, self.first_leg, self.leg_table, float(t), out)
        return Reference(out[0], out[1], out[2])

    @cached_property
    def leg_table(self) -> Floats:
        """The legs as the compiled kernels read them; `planning.profile` names the columns."""
        table = np.empty((len(self.legs), LEG_COLUMNS))
        fill_leg_table(self.starts, self.first_leg, self.legs, table)
        return table

    @cached_property
    def flock_time(self) -> float:
        """When the last drone stops, s."""
        return float((self.leg_table[:, DEPART] + self.leg_table[:, DURATION]).max(initial=0.0))

    @cached_property
    def targets(self) -> Floats:
        """Where each drone ends, (n, 3)."""
        return self.at(np.inf).position
