"""Everything that a flight, or a file of trajectories, is judged by.

The rules are stated here once: which radius applies to a pair, and what counts as a breach. The
monitor, the exact checks and the searches each measure by their own geometry. `ground` says where
the ground is.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from pydantic import Field

from tps_sim.model.settings.base import Positive, Section
from tps_sim.model.settings.obstacles import Obstacle
from tps_sim.model.settings.rules import Airspace, NearGround, Safety, Stretch

CONTACT_SPANS = 1.05  # spans; a little over 1, because PyBullet parts bodies as soon as they touch
KEEP_OUT_EDGE = 1e-6  # m; a centre nearer to a keep-out area is over it, so that its edge counts


class PairRule(NamedTuple):
    """A distance that pairs of drones must keep. A pair at `radius` or closer breaks the rule.

    Attributes:
        stretch: What differences in height are divided by.
        height: The rule holds only while both drones are at least this far above the ground under
            them. With None it holds at any height.
    """

    radius: float
    stretch: float = 1.0
    height: float | None = None


class PairRules(NamedTuple):
    """The rules between pairs of drones. Each is None if the criteria do not ask for it.

    Attributes:
        airborne: R_col. Breaking it is a violation.
        near_ground: The smaller radius, which all pairs keep. Breaking it is a violation.
        stretched: R_col with the vertical stretch. Breaking it is a breach.
    """

    airborne: PairRule
    near_ground: PairRule | None
    stretched: PairRule | None


class Criteria(Section):
    """The safety rules that a flight is judged by: separation, tracking, airspace and obstacles.

    The safety factor is not among them: it is the margin by which a plan keeps them.
    """

    r_col: Positive
    vertical_stretch: Stretch = 1.0
    near_ground: NearGround | None = None
    max_tracking_error: Positive | None = None
    airspace: Airspace | None = None
    obstacles: tuple[Obstacle, ...] = Field(default=(), repr=False)

    @classmethod
    def of(cls, safety: Safety, airspace: Airspace | None, obstacles: Sequence[Obstacle]) -> Self:
        """Build the criteria from a scenario's safety, airspace and obstacle settings."""
        given = {key: value for key, value in safety if key != "safety_factor"}
        return cls(**given, airspace=airspace, obstacles=tuple(obstacles))

    def pair_rules(self, safety_factor: float = 1.0) -> PairRules:
        """Return the distances that pairs must keep; a plan's are larger by its safety factor."""
        near, stretch, radius = self.near_ground, self.vertical_stretch, safety_factor * self.r_col
        height = near.height if near else None
        return PairRules(
            PairRule(radius, 1.0, height),
            PairRule(safety_factor * near.r_col) if near else None,
            PairRule(radius, stretch, height) if stretch > 1 else None,
        )

    @property
    def obstacle_clearance(self) -> float:
        """The distance from an obstacle at or within which a drone's centre is a breach."""
        return self.r_col / 2

    @property
    def keep_out_clearance(self) -> float:
        """The level distance from a keep-out area within which a flown drone is a breach."""
        return KEEP_OUT_EDGE

    @property
    def airspace_tolerance(self) -> float:
        """How far a flown drone may be outside the airspace."""
        stated = self.airspace.tolerance if self.airspace else None
        return self.r_col / 2 if stated is None else stated

    @property
    def reference_airspace_tolerance(self) -> float:
        """How far a reference may be outside the airspace: only as far as the user allows."""
        return (self.airspace and self.airspace.tolerance) or 0.0

    def airspace_over(self, ground: float) -> Airspace | None:
        """Return the airspace with its ceiling counted from ground that lies below z = 0."""
        airspace = self.airspace
        if airspace and airspace.ceiling and ground < 0:
            x, y, top = airspace.high
            return airspace.model_copy(update={"max": (x, y, min(top, ground + airspace.ceiling))})
        return airspace

    def flown_airspace(self, ground: float) -> Airspace | None:
        """Return the airspace for flown drones, without a floor that is at or under the ground.

        Feet sink into the ground a little, which must not count as a breach.
        """
        airspace = self.airspace_over(ground)
        if airspace and airspace.min and airspace.min[2] <= ground:
            return airspace.model_copy(update={"min": (*airspace.min[:2], -math.inf)})
        return airspace
