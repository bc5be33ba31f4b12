"""The fallback that solves any valid layout in open airspace, slowly.

1. All climb at once to layers a clearance apart. A drone that began higher climbs farther on the
   same profile, so no two drones lose height on each other.
2. Each crosses its own layer to its own column; the columns are a clearance apart.
3. Each moves along its column to a layer ranked by the height of its target.
4. Each crosses that layer to above its target.
5. All descend so as to arrive at once, which is step 1 backwards.
"""

import math

import numpy as np

from tps_sim.common.arrays import Floats
from tps_sim.planning.routing.routes import PAUSE, Routes, straight_routes
from tps_sim.planning.tps.geometry import Rules


def layered_routes(starts: Floats, targets: Floats, rules: Rules) -> Routes:
    n, gap = len(starts), 1.01 * rules.clearance
    routes = straight_routes(starts, targets)
    routes.counts[:] = 5
    side = math.ceil(math.sqrt(n))
    grid = np.stack(np.divmod(np.arange(n), side), axis=1) - (side - 1) / 2
    columns = (starts + targets)[:, :2].mean(axis=0) / 2 + gap * grid
    leaving, arriving = _layers(starts[:, 2], gap), _layers(targets[:, 2], gap)
    routes.points[:, 1] = np.column_stack([starts[:, :2], leaving])
    routes.points[:, 2] = np.column_stack([columns, leaving])
    routes.points[:, 3] = np.column_stack([columns, arriving])
    routes.points[:, 4] = np.column_stack([targets[:, :2], arriving])
    durations = routes.durations(rules)
    steps = durations.max(axis=0) + PAUSE
    routes.departs[:] = np.cumsum(steps) - steps
    routes.departs[:, 4] += durations[:, 4].max() - durations[:, 4]
    return routes


def _layers(heights: Floats, gap: float) -> Floats:
    rank = np.argsort(np.argsort(heights, kind="stable"))
    return heights + gap * (rank + 1)
