"""The airspace as lines, for the video, the live view and the report's replay."""

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.model.show import Show

MOST_POSTS = 24  # upright edges; a round fence would be a wall of them


def airspace_edges(show: Show) -> Floats:
    """(k, 2, 3). Where the airspace has no side or top, they end a little beyond the flight."""
    airspace = show.criteria.airspace if show.criteria else None
    if not airspace:
        return np.empty((0, 2, 3))
    places = show.trajectories.coefficients[:, 0]
    beyond = 0.15 * np.ptp(places, axis=0).max() + 1.0
    low = np.where(np.isfinite(airspace.low), airspace.low, places.min(axis=0) - beyond)
    high = np.where(np.isfinite(airspace.high), airspace.high, places.max(axis=0) + beyond)
    box = np.array([low[:2], [high[0], low[1]], high[:2], [low[0], high[1]]])
    if not (airspace.min or airspace.fence):
        return _ring(box, high[2])
    bottom, edges = max(low[2], 0.0), []
    for corners in [box] * bool(airspace.min) + [np.array(airspace.fence)] * bool(airspace.fence):
        floor, top = _ring(corners, bottom), _ring(corners, high[2])
        posts = np.stack([floor[:, 0], top[:, 0]], axis=1)[:: 1 + len(corners) // MOST_POSTS]
        edges += [floor, posts] + [top] * bool(np.isfinite(airspace.high[2]))
    return np.concatenate(edges)


def _ring(corners: Floats, height: float) -> Floats:
    points = np.column_stack([corners, np.full(len(corners), height)])
    return np.stack([points, np.roll(points, -1, axis=0)], axis=1)
