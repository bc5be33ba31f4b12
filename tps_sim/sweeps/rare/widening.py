"""Widens small targets as the noise scale rises, so that hitting one becomes common.

Where drones wander as far as a target is wide, more noise makes them miss it, and hits would stay
rare at every scale. The widening vanishes at scale 1, so it changes no failure that is counted.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tps_sim.model.criteria import Criteria
from tps_sim.sweeps.rare.splitting import MAX_SCALE
from tps_sim.sweeps.results import Trial
from tps_sim.sweeps.trials import Case
from tps_sim.verification.evidence import reference_findings

DEVIATIONS = 3.0  # of the wander, for each unit of noise scale


class _WidenedCriteria(Criteria):
    """Criteria with clearances of their own from obstacles and from keep-out areas."""

    from_obstacles: float
    from_keep_out: float

    @property
    def obstacle_clearance(self) -> float:
        """The wider clearance from obstacles."""
        return self.from_obstacles

    @property
    def keep_out_clearance(self) -> float:
        """The wider clearance from keep-out areas."""
        return self.from_keep_out


class Widening(NamedTuple):
    """Metres to add to R_col, to the radius near the ground, and around obstacles and areas."""

    r_col: float = 0.0
    near_ground: float = 0.0
    obstacles: float = 0.0
    keep_out: float = 0.0

    def times(self, factor: float) -> "Widening":
        """Return each of them multiplied by `factor`."""
        return Widening(*(factor * metres for metres in self))

    def applied_to(self, criteria: Criteria) -> Criteria:
        """Return the criteria with wider targets."""
        tolerance = {"tolerance": criteria.airspace_tolerance}  # which would grow with R_col
        if near := criteria.near_ground:
            near = near.model_copy(update={"r_col": near.r_col + self.near_ground})
        wider: dict[str, Any] = {
            "r_col": criteria.r_col + self.r_col,
            "near_ground": near,
            "airspace": criteria.airspace and criteria.airspace.model_copy(update=tolerance),
            "from_obstacles": criteria.obstacle_clearance + self.obstacles,
            "from_keep_out": criteria.keep_out_clearance + self.keep_out,
        }
        return _WidenedCriteria.model_construct(**dict(criteria) | wider)


def widening_for(plain: Sequence[Trial], case: Case) -> Widening:
    """Return the widening for each unit of noise scale above 1, from a row's plain trials.

    A pair's wander is the spread of the trials' least separation. The spread of their greatest
    tracking error also shows what moves no closest pair: a lone drone or a whole flock that drifts
    toward an obstacle or an area, and a few drones that a fault misleads.
    """
    criteria, separations = case.show.criteria, [trial.min_separation for trial in plain]
    assert criteria
    of_pair = _deviation(separations)
    of_any = max(of_pair, _deviation(trial.max_tracking_error for trial in plain))
    if case.scenario.faults or None in separations:
        of_pair = of_any
    near_ground = 0.0
    if near := criteria.near_ground:
        # Drones on their pads do not wander, so this radius must stay short of them.
        planned = reference_findings(case.show, criteria).closest_near_ground
        room = max(planned.min_separation - near.r_col, 0.0) if planned else 0.0
        near_ground = min(_of_radius(near.r_col, of_pair), room / MAX_SCALE)
    has_areas = criteria.airspace and criteria.airspace.keep_out
    widening = (
        _of_radius(criteria.r_col, of_pair),
        near_ground,
        _of_radius(criteria.r_col, of_any) / 2 if criteria.obstacles else 0.0,
        DEVIATIONS * of_any / 2 if has_areas else 0.0,  # an area may be of any size
    )
    return Widening(*(round(metres, 3) for metres in widening))


def _of_radius(radius: float, wander: float) -> float:
    """Return the widening of a radius. It is negligible if that is much larger than the wander."""
    return DEVIATIONS * wander * min(wander / radius, 1.0)


def _deviation(values: Iterable[float | None]) -> float:
    """Return the standard deviation of the values that are known, or 0 if none is."""
    known = [value for value in values if value is not None]
    return float(np.std(known)) if known else 0.0
