"""Widens small targets as the noise scale rises, so that hitting one becomes common.

Where drones wander as far as a target is wide, more noise makes them miss it, and hits would stay
rare at every scale. The widening vanishes at scale 1, so it changes no failure that is counted.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tps_sim.model.criteria import Criteria
from tps_sim.sweeps.results import Trial

DEVIATIONS = 3.0  # of the wander, for each unit of noise scale


class _WidenedCriteria(Criteria):
    """Criteria that keep drones `keep_out_margin` metres off the keep-out areas."""

    keep_out_margin: float

    @property
    def keep_out_clearance(self) -> float:
        """The usual clearance, and the margin."""
        return super().keep_out_clearance + self.keep_out_margin


class Widening(NamedTuple):
    """Metres to add to R_col, to the radius near the ground, and around the keep-out areas."""

    r_col: float = 0.0
    near_ground: float = 0.0
    keep_out: float = 0.0

    def times(self, factor: float) -> "Widening":
        """Return each of the three multiplied by `factor`."""
        return Widening(*(factor * metres for metres in self))

    def applied_to(self, criteria: Criteria) -> Criteria:
        """Return the criteria with wider targets. An obstacle's clearance follows R_col."""
        tolerance = {"tolerance": criteria.airspace_tolerance}  # which would grow with R_col
        near = criteria.near_ground
        wider = {
            "r_col": criteria.r_col + self.r_col,
            "near_ground": near
            and near.model_copy(update={"r_col": near.r_col + self.near_ground}),
            "airspace": criteria.airspace and criteria.airspace.model_copy(update=tolerance),
        }
        fields: dict[str, Any] = dict(criteria) | wider
        return _WidenedCriteria.model_construct(**fields, keep_out_margin=self.keep_out)


def widening_for(plain: Sequence[Trial], criteria: Criteria, faults: bool) -> Widening:
    """Return the widening for each unit of noise scale above 1, from a row's plain trials.

    A pair's wander is the spread of the trials' least separation. The spread of their greatest
    tracking error also shows what moves no closest pair: a lone drone or a whole flock that drifts
    toward an obstacle or an area, and a few drones that a fault misleads. For a radius much larger
    than the wander, the widening is negligible. An area may be of any size.
    """
    separations = [trial.min_separation for trial in plain]
    tracking = _deviation(trial.max_tracking_error for trial in plain)
    wander = _deviation(separations)
    if criteria.obstacles or faults or None in separations:
        wander = max(wander, tracking)

    def of_radius(radius: float) -> float:
        return round(DEVIATIONS * wander * min(wander / radius, 1.0), 3)

    has_areas = criteria.airspace and criteria.airspace.keep_out
    return Widening(
        of_radius(criteria.r_col),
        of_radius(criteria.near_ground.r_col) if criteria.near_ground else 0.0,
        round(DEVIATIONS * tracking / 2, 3) if has_areas else 0.0,  # half, as at an obstacle
    )


def _deviation(values: Iterable[float | None]) -> float:
    """Return the standard deviation of the values that are known, or 0 if none is."""
    known = [value for value in values if value is not None]
    return float(np.std(known)) if known else 0.0
