"""Points for a search to choose its waypoints from, drawn afresh each time from a fixed seed."""

from typing import TYPE_CHECKING

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.planning.routing.space import Space

if TYPE_CHECKING:
    from tps_sim.planning.routing.roadmap import Roadmap

SAMPLES, SAMPLES_A_BEND, MOST_SAMPLES = 32, 6, 80
NUDGES = 0.01, 1.5  # clearances: the least and the most by which a waypoint is moved


class Waypoints:
    """Draws points beside each drone's way, for `Timetable.search`.

    Attributes:
        guides: By drone, the points of its way past the obstacles, if its straight path is blocked.
        caution: The share of the margin that is kept from the sides of the airspace.
    """

    def __init__(
        self, starts: Floats, targets: Floats, space: Space, crowd: int, roadmap: "Roadmap | None"
    ) -> None:
        self.guides: dict[int, Floats] = {}
        self.rng, self.caution = np.random.default_rng(0), roadmap.caution if roadmap else 1.0
        self._ends, self._space, self._roadmap = np.stack([starts, targets], axis=1), space, roadmap
        self._clearance = 2 * space.margin
        self._reach = self._clearance * (3.0 + 2.0 * crowd ** (1 / 3))
        self._box = space.waypoint_box(self.caution)

    def guide(self, drone: int) -> Floats:
        return self.guides.get(drone, self._ends[drone])

    def of(self, route: Floats) -> Floats:
        """A route's own points, in a search's order: its two ends come first."""
        return np.vstack([route[0], route[-1], route[1:-1]])

    def around(self, drone: int, route: Floats) -> Floats:
        """For a better route than this one: points far from it, and some close to its waypoints."""
        guide, bends = self.guide(drone), route[1:-1]
        count = _sample_count(guide)
        nudged = np.resize(bends, (count // 2 if len(bends) else 0, 3))
        nudged += self._offsets(len(nudged), *np.multiply(NUDGES, self._clearance))
        beside = guide if self.rng.random() < 0.5 else route
        samples = np.vstack([nudged, self._beside(beside, count - len(nudged), self._reach)])
        return np.vstack([self.of(route), guide[1:-1], self._usable(samples, self.caution)])

    def anew(self, drone: int, failures: int) -> tuple[Floats, float]:
        """For a drone with no route, and the caution that goes with the points.

        The more often it has failed, the more there are, the farther out, and the nearer the sides.
        """
        guide = self.guide(drone)
        count = _sample_count(guide) + SAMPLES // 2 * min(failures, 4)
        reach = self._reach * 1.3 ** self.rng.integers(min(failures, 12) + 1)
        caution = self.caution * min(max(2.0 - failures / 8, 0.0), 1.0)
        samples = self._usable(self._beside(guide, count, reach), caution)
        return np.vstack([self.of(guide), samples]), caution

    def _beside(self, way: Floats, count: int, reach: float) -> Floats:
        """Most are beside a point where the drone stops anyway, since there they cost least."""
        places = self.rng.uniform(0, len(way) - 1, count)
        places[count // 3 :] = self.rng.integers(len(way), size=count - count // 3)
        leg = np.minimum(places.astype(int), len(way) - 2)
        anchors = way[leg] + (places - leg)[:, None] * (way[leg + 1] - way[leg])
        return anchors + self._offsets(count, 0.5 * self._clearance, reach)

    def _offsets(self, count: int, least: float, most: float) -> Floats:
        offsets = self.rng.normal(size=(count, 3))
        if self._roadmap:  # between walls, the room is above and below
            offsets[self.rng.random(count) < 0.4, :2] *= 0.05
        lengths = least * (most / least) ** self.rng.random(count)
        return offsets * (lengths / np.sqrt((offsets * offsets).sum(axis=1)))[:, None]

    def _usable(self, samples: Floats, caution: float) -> Floats:
        """Brought into the box. One that is not clear gives way to the roadmap's nearest node."""
        low, high = self._box if caution == self.caution else self._space.waypoint_box(caution)
        samples = np.minimum(np.maximum(samples, low), high)
        if not self._roadmap:
            return samples
        clear = self._space.clear_points(samples, caution)
        return np.vstack([samples[clear], self._roadmap.nearest(samples[~clear])])


def _sample_count(guide: Floats) -> int:
    return min(SAMPLES + SAMPLES_A_BEND * (len(guide) - 2), MOST_SAMPLES)
