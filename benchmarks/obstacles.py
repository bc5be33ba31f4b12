"""Plans in rooms and among obstacles. The argument is a folder with the public missions, if any.

The planner verifies every plan exactly, against the other drones, the obstacles and the airspace.
"""

import logging
import math
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from common import report
from joblib import Parallel, delayed

import tps_sim

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
import worlds
from making import INDOORS, room

MISSIONS = (  # each with its world, and the best time in its authors' logs
    ("multi_square16.json", "simple_forest.bt", 21.8),
    ("forest10_10.json", "forest10.csv", 15.8),
    ("maze10_1.json", "maze1.csv", 23.4),
)


def planned(source: Any, **overrides: Any) -> tuple[float, float, float]:
    """The flocking time, that over the longest straight flight, and the planning time.

    The first two are infinite with no plan inside the room.
    """
    logging.disable()
    scenario, began = tps_sim.load_scenario(source, overrides=overrides), time.process_time()
    try:
        stats = tps_sim.plan(scenario).stats
    except tps_sim.NoPlanError:
        stats = None
    found = (stats.flock_time, stats.time_overhead) if stats and not stats.left_room else None
    return *(found or (math.inf, math.inf)), time.process_time() - began


def plan_all(what: str, sources: Iterable[Any]) -> np.ndarray:
    found = np.array(Parallel(-1)(map(delayed(planned), sources)))
    flight, overhead, seconds = found.mean(axis=0)
    summary = f"mean {flight:.1f} s, {overhead:.2f}x the longest flight, planned in {seconds:.1f} s"
    report(f"{what} ({summary}): solved", np.isfinite(found[:, 0]).sum(), "", least=len(found))
    return found


planned(worlds.forest(0))  # load the compiled code
for folder in map(Path, sys.argv[1:]):
    for mission, world, theirs in MISSIONS:
        safety = {"safety.safety_factor": 1, "safety.vertical_stretch": 2}
        obstacles = [{"file": str((folder / world).resolve())}]
        flight, _, seconds = planned(folder / mission, obstacles=obstacles, **safety)
        report(f"{mission}: {flight:.1f} s, over its authors'", flight / theirs, "x", most=0.8)
        report("  planned in", seconds, " s", most=10)

plan_all("30 forests", map(worlds.forest, range(30)))
plan_all("30 mazes", map(worlds.maze, range(30)))
plan_all("5 mazes at one height", (worlds.maze(seed, flat=True) for seed in range(5)))
walls = [-1.5, -1.5, 0.2], [1.5, 1.5, 2.2]
rooms = plan_all(
    "30 rooms of 60", (worlds.keys(*room(60, k), *walls, **INDOORS) for k in range(30))
)
report("  the worst, over its longest straight flight", rooms[:, 1].max(), "x", most=4)
cubes = plan_all("DMPC's cube, 50 of 20 drones", map(worlds.dmpc_cube, range(50)))
report("  the mean, over DMPC's 9.7 s", cubes[:, 0].mean() / 9.7, "x", most=0.7)
field = plan_all("500 drones across 200 obstacles", [worlds.field(0)])
report("  planned in", field[0, 2], " s", most=60)
