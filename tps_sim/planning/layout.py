"""What a formation must satisfy before it can be planned."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from tps_sim.common.arrays import Floats
from tps_sim.common.text import listing, point_text
from tps_sim.errors import InputError, SpacingError
from tps_sim.model.settings.rules import Airspace, Safety


def planning_clearance(safety: Safety) -> float:
    """SF x R_col and a hair, so that rounding cannot bring a reference within it."""
    return safety.clearance * (1 + 1e-7) + 1e-8


def check_spacing(
    formations: Sequence[tuple[str, Floats, Sequence[str] | None]], safety: Safety
) -> None:
    """Refuse points within SF x R_col, given each formation's label, points and drones' names."""
    squash = np.array([1.0, 1.0, 1.0 / safety.vertical_stretch])
    gaps = [_gaps(points * squash) for _, points, _ in formations]
    worst = int(np.argmin([gap.min() for gap in gaps]))
    least = float(gaps[worst].min())
    if least > planning_clearance(safety) * (1 + 1e-9):
        return
    label, points, names = formations[worst]
    first = int(np.argmin(gaps[worst]))
    apart = np.linalg.norm((points - points[first]) * squash, axis=1)
    group = np.argsort(apart, kind="stable")[:2] if least else np.flatnonzero(apart == 0)
    labels = [names[k] if names else str(k) for k in sorted(group)]
    who = f"{label}: {'drones' if names else 'points'} {listing(labels)}"
    if least == 0:
        raise SpacingError(
            f"{who} share the point {point_text(points[first])}, so no safety factor is possible"
        )
    largest = least / safety.r_col
    advice = (
        f"The largest SF that this layout allows is just under {_rounded_down(largest):g}"
        if largest > 1
        else f"That is within R_col itself: the layout's largest SF, {largest:.3g}, is not above 1"
    )
    measure = " (heights divided by the vertical stretch)" if safety.vertical_stretch > 1 else ""
    raise SpacingError(
        f"{who} are {least:.4g} m apart{measure}, within SF x R_col = {safety.safety_factor:g} x "
        f"{safety.r_col:g} = {safety.clearance:.4g} m. {advice}"
    )


def check_inside(label: str, points: Floats, airspace: Airspace) -> None:
    outside = np.flatnonzero(((points < airspace.low) | (points > airspace.high)).any(axis=1))
    if len(outside):
        raise InputError(
            f"{label}[{outside[0]}], {point_text(points[outside[0]])}, is outside the airspace "
            f"from {point_text(airspace.low)} to {point_text(airspace.high)}"
        )


def _gaps(points: Floats) -> Floats:
    """Each point's distance to its nearest; or, if any are shared, 0 for those and else infinity.

    Shared points are found by sorting, because a tree cannot split them.
    """
    order = np.lexsort(points.T)
    shared = order[:-1][(np.diff(points[order], axis=0) == 0).all(axis=1)]
    if not len(shared):
        return np.asarray(KDTree(points).query(points, k=2)[0][:, 1])
    gaps = np.full(len(points), np.inf)
    gaps[shared] = 0.0
    return gaps


def _rounded_down(value: float) -> float:
    return math.floor(value * 1000 + 1e-6) / 1000
