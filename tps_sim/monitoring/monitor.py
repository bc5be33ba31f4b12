"""The monitor, which turns separations, breaches and lost drones into a verdict."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tps_sim.common.arrays import Floats, Ints
from tps_sim.common.text import default_names
from tps_sim.common.validation import validated
from tps_sim.errors import InputError
from tps_sim.model.criteria import CONTACT_SPANS, Criteria
from tps_sim.model.findings import (
    Breach,
    Findings,
    Loss,
    LossCause,
    Violation,
    verdict_of,
)
from tps_sim.model.settings.obstacles import Obstacle
from tps_sim.model.settings.rules import Airspace, NearGround
from tps_sim.model.state import POSITION, QUATERNION
from tps_sim.monitoring import health
from tps_sim.monitoring.health import Health, make_health
from tps_sim.monitoring.pairs import PairWatch
from tps_sim.monitoring.samples import GROUND, PLANNED, Samples
from tps_sim.monitoring.separation import FIRST, LEAST, SECOND
from tps_sim.monitoring.surroundings import AirspaceWatch, KeepOutWatch, ObstacleWatch

Failure = tuple[float, int, LossCause, str]  # time, drone, cause and detail


def default_arrival_tolerance(r_col: float) -> float:
    """Return the distance from its target within which a drone has arrived, given exact sensing."""
    return min(r_col / 2, 0.5)


class Monitor:
    """Watches true positions against R_col and every other limit, between samples too.

    Args:
        count: The number of drones.
        r_col: A pair this close or closer is a violation.
        names: By default "d0", "d1", and so on.
        vertical_stretch: A pair within R_col with heights divided by this is a breach.
        near_ground: As in a scenario: a smaller radius for a pair with a drone less than
            a height above `ground`.
        max_tracking_error: A drone farther than this from its reference is a breach.
        airspace: As in a scenario. A drone more than its tolerance outside is a breach, and so
            is one over a keep-out area.
        obstacles: As in a scenario. A drone within R_col / 2 of one is a breach.
        span: The vehicle's width. If given, drones that touch anything or crash are lost, and so
            are those that stay on the ground while their references fly, or stray far from them.
        ground: The z of a drone that stands on the ground, or one for each drone.
        targets: (n, 3). If given, a drone that is not there from `due` on is lost.
        due: When the drones should have arrived.
        tolerance: How near its target a drone has arrived; by default R_col / 2, at most 0.5 m.
    """

    def __init__(
        self,
        count: int,
        r_col: float,
        *,
        names: Sequence[str] | None = None,
        vertical_stretch: float = 1.0,
        near_ground: NearGround | dict[str, float] | None = None,
        max_tracking_error: float | None = None,
        airspace: Airspace | dict[str, Any] | None = None,
        obstacles: Sequence[Obstacle | dict[str, Any]] = (),
        span: float = 0.0,
        ground: float | Floats = 0.0,
        targets: Floats | None = None,
        due: float = 0.0,
        tolerance: float | None = None,
    ) -> None:
        if not 0 < r_col < math.inf:
            raise InputError(f"r_col must be a positive number, not {r_col}")
        if not 1 <= vertical_stretch < math.inf:
            raise InputError(f"vertical_stretch must be 1 or more, not {vertical_stretch}")
        names = default_names(count) if names is None else list(names)
        if len(names) != count or (targets is not None and np.shape(targets) != (count, 3)):
            raise InputError(f"names and targets must be given for each of the {count} drones")
        limits = {"near_ground": near_ground, "max_tracking_error": max_tracking_error}
        places = {"airspace": airspace, "obstacles": obstacles}
        criteria = validated(Criteria, {"r_col": r_col, **limits, **places})
        criteria = criteria.model_copy(update={"vertical_stretch": vertical_stretch})  # of any size
        tolerance = tolerance or default_arrival_tolerance(r_col)
        goals = None if targets is None else np.array(targets, float, order="C")
        self._initialise(
            criteria, names, make_health(count, goals, due, tolerance, span), ground, ()
        )

    @classmethod
    def of(
        cls,
        criteria: Criteria,
        names: Sequence[str],
        drones: Health,
        ground: float,
        breaches: Sequence[Breach],
    ) -> "Monitor":
        """Create a monitor from validated settings.

        `breaches` were already found in the references. `ground` places the airspace; samples
        carry the ground under each drone.
        """
        monitor = cls.__new__(cls)
        monitor._initialise(criteria, names, drones, ground, breaches)
        return monitor

    def _initialise(
        self,
        criteria: Criteria,
        names: Sequence[str],
        drones: Health,
        ground: float | Floats,
        breaches: Sequence[Breach],
    ) -> None:
        """Set up the state and the watches, for both constructors."""
        self._criteria, self._names, self._health = criteria, names, drones
        self._ground, self._given_breaches, self._tracked = ground, breaches, False
        self._began = self._now = math.nan
        self._create_pair_watches(CONTACT_SPANS * drones.span)
        self._create_surroundings_watches(drones.span)

    def _create_pair_watches(self, touch: float) -> None:
        """Create the watches for R_col, the near-ground radius and the stretched distance."""
        names, (airborne, near_ground, stretched) = self._names, self._criteria.pair_rules()
        self._airborne = PairWatch(names, airborne, touch=touch, watched=2 * airborne.radius)
        self._near_ground = PairWatch(names, near_ground, touch=touch) if near_ground else None
        self._stretched = PairWatch(names, stretched) if stretched else None

    def _create_surroundings_watches(self, span: float) -> None:
        """Create the airspace, keep-out and obstacle watches that the criteria need."""
        names, criteria = self._names, self._criteria
        self._airspace = self._keep_out = self._obstacles = None
        if criteria.airspace and criteria.airspace.keep_out:
            self._keep_out = KeepOutWatch(names, criteria.airspace, criteria.keep_out_clearance)
        if criteria.airspace and criteria.airspace.has_sides:
            ground = float(np.min(self._ground))
            airspace = criteria.flown_airspace(ground) if span else criteria.airspace_over(ground)
            assert airspace
            self._airspace = AirspaceWatch(names, airspace, criteria.airspace_tolerance)
        if criteria.obstacles:
            reach, touch = criteria.obstacle_clearance, CONTACT_SPANS * span / 2
            self._obstacles = ObstacleWatch(names, criteria.obstacles, reach, touch)

    def observe(
        self,
        t: float,
        position: ArrayLike,
        reference: ArrayLike | None = None,
        quaternion: ArrayLike | None = None,
    ) -> tuple[float, tuple[int, int]]:
        """Take in a sample. Returns the least distance since the one before, and whose it was.

        With `near_ground`, that is of pairs in the air.

        Args:
            t: Later than the last sample's.
            position: (n, 3), true positions.
            reference: (n, 3), where the drones should be, for tracking errors.
            quaternion: (n, 4), xyzw, to catch a drone that tips over.
        """
        n = len(self._names)
        if np.shape(position) != (n, 3) or (
            reference is not None and np.shape(reference) != (n, 3)
        ):
            raise InputError(f"positions and references must have the shape ({n}, 3)")
        if not math.isfinite(t) or t <= self._now:
            raise InputError(
                f"time must increase from sample to sample, but {t} follows {self._now}"
            )
        if reference is None and self._criteria.max_tracking_error:
            raise InputError("max_tracking_error needs a reference with every sample")
        sample = Samples.empty(1, n)
        drones, sample.times[0] = sample.table[0], t
        drones[:, POSITION:QUATERNION], drones[:, GROUND] = position, self._ground
        drones[:, QUATERNION:PLANNED] = 0.0 if quaternion is None else quaternion
        drones[:, PLANNED:GROUND] = np.nan if reference is None else reference
        closest = self.observe_samples(sample, tracked=reference is not None)[0]
        return math.sqrt(closest[LEAST]), (int(closest[FIRST]), int(closest[SECOND]))

    def observe_samples(self, samples: Samples, tracked: bool = True) -> Floats:
        """Check a batch of samples; return each step's closest pair, like `PairWatch.observe`."""
        health.update_health(self._health, samples, self._now)
        return self.observe_distances(samples, tracked)

    def observe_distances(self, samples: Samples, tracked: bool = True) -> Floats:
        """Do as `observe_samples` does, for a caller that updates the drones' health itself."""
        surroundings = self._airspace, self._keep_out, self._obstacles
        for watch in (self._near_ground, self._stretched, *surroundings):
            if watch:
                watch.observe(samples)
        if math.isnan(self._began):
            self._began = float(samples.times[0])
        self._now, self._tracked = float(samples.times[-1]), self._tracked or tracked
        return self._airborne.observe(samples)

    def adopt_distances(self, pairs: Sequence[Floats], began: float, now: float) -> None:
        """Take each pair rule's records of a whole flight, in place of `observe_distances`.

        That is enough only if the criteria have no airspace and no obstacles.
        """
        assert not (self._airspace or self._keep_out or self._obstacles)
        watches = filter(None, (self._airborne, self._near_ground, self._stretched))
        for watch, records in zip(watches, pairs, strict=True):
            watch.adopt(records)
        self._began, self._now, self._tracked = began, now, True

    @property
    def min_separation(self) -> float:
        """The least distance between two drones so far; infinite if there is no pair."""
        return self._airborne.least

    @property
    def violated(self) -> bool:
        """Whether a pair was within its radius between the last sample and the one before."""
        watches = filter(None, (self._airborne, self._near_ground))
        return any(watch.latest <= watch.r_col for watch in watches)

    def unarrived(self) -> Ints:
        """Return the indices of the drones that are still flying, but have not arrived."""
        return self._health.record[:, health.AWAITED].nonzero()[0]

    def findings(self) -> Findings:
        """The verdict and its evidence, from the samples so far."""
        if math.isnan(self._began):
            raise InputError("the monitor has seen no sample, so it has no verdict")
        closest, violations, lost = self._airborne.closest(), self._violations(), self._losses()
        errors = np.sqrt(self._health.record[:, health.WORST_ERROR])
        stretched, intrusions = self._stretched.intrusions() if self._stretched else (None, [])
        breaches = [
            *intrusions,
            *(self._airspace.breaches() if self._airspace else []),
            *(self._keep_out.breaches() if self._keep_out else []),
            *(self._obstacles.breaches() if self._obstacles else []),
            *self._tracking_breaches(errors),
            *self._given_breaches,
        ]
        return Findings(
            verdict=verdict_of(lost, violations, breaches),
            drones=len(self._names),
            duration=self._now - self._began,
            r_col=self._criteria.r_col,
            min_separation=closest and closest.min_separation,
            closest_pair=closest and closest.pair,
            closest_names=closest and closest.names,
            closest_time=closest and closest.time,
            violations=violations,
            encounters=self._airborne.encounters(),
            lost=lost,
            max_tracking_error=errors.max() if self._tracked else None,
            tracking_errors=errors.tolist() if self._tracked else None,
            stretched=stretched,
            breaches=breaches,
            near_ground=self._criteria.near_ground,
            closest_near_ground=self._near_ground and self._near_ground.closest(),
            min_obstacle_distance=self._obstacles and self._obstacles.margin,
            min_airspace_margin=self._airspace and self._airspace.margin,
            min_keep_out_distance=self._keep_out and self._keep_out.margin,
        )

    def _violations(self) -> list[Violation]:
        """Return one violation per pair, closest first.

        A pair within both radii counts for R_col.
        """
        found = {each.pair: each for each in self._airborne.violations()}
        for each in self._near_ground.violations() if self._near_ground else []:
            found.setdefault(each.pair, each.model_copy(update={"near_ground": True}))
        return sorted(found.values(), key=lambda each: each.min_separation)

    def _tracking_breaches(self, errors: Floats) -> Iterator[Breach]:
        """Yield a breach for each drone whose tracking error exceeds the limit, worst first."""
        if limit := self._criteria.max_tracking_error:
            for k in np.argsort(-errors, kind="stable")[: (errors > limit).sum()].tolist():
                time, amount = self._health.record[k, health.WORST_TIME], errors[k] - limit
                names = (self._names[k],)
                yield Breach(kind="tracking", drones=(k,), names=names, time=time, amount=amount)

    def _losses(self) -> list[Loss]:
        """Return a `Loss` for each lost drone, earliest first.

        The cause is the first thing that ended its flight, or else that it strayed or is stranded.
        """
        losses: dict[int, Loss] = {}
        for time, k, cause, detail in (
            *sorted(self._fatal_failures()),
            *self._failures_to_follow(),
        ):
            if k not in losses:
                losses[k] = Loss(
                    drone=k, name=self._names[k], cause=cause, time=time, detail=detail
                )
        return sorted(losses.values(), key=lambda loss: (loss.time, loss.drone))

    def _failures_to_follow(self) -> Iterator[Failure]:
        """Yield the drones that strayed, and then those that have not arrived."""
        yield from self._marked(health.STRAYED_AT, "strayed")
        for k in self.unarrived().tolist():
            yield self._now, k, "stranded", ""

    def _marked(self, column: int, cause: LossCause) -> Iterator[Failure]:
        """Yield a failure for each drone that has a time in this column of the health record."""
        times = self._health.record[:, column]
        for k in (times < math.inf).nonzero()[0].tolist():
            yield times[k], k, cause, ""

    def _fatal_failures(self) -> Iterator[Failure]:
        """Yield each grounded drone, crash, divergence and collision."""
        yield from self._marked(health.GROUNDED_AT, "grounded")
        record = self._health.record
        for k in record[:, health.FAILURE].nonzero()[0].tolist():
            crashed = record[k, health.FAILURE] == health.CRASHED
            yield record[k, health.FAILURE_TIME], k, "crashed" if crashed else "diverged", ""
        for time, k in (self._near_ground or self._airborne).touches():
            yield time, k, "collided", ""
        for time, k, obstacle in self._obstacles.touches() if self._obstacles else []:
            yield time, k, "collided", obstacle
