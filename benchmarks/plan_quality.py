"""How often the defaults find a plan, and how good it is. Arguments are mission files to add."""

import logging
import sys
from pathlib import Path

import numpy as np
from common import report
from joblib import Parallel, delayed

import tps_sim

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from making import INDOORS, PAPERS_TPS, room, scenario


def paper(count: int, seed: int) -> tuple[bool, float, float]:
    loaded = tps_sim.load_scenario(f"paper-{count}", seed)
    stats, deadlocked = tps_sim.plan(loaded).stats, False
    try:
        tps_sim.plan(tps_sim.load_scenario(loaded, overrides={"planner": PAPERS_TPS}))
    except tps_sim.NoPlanError:
        deadlocked = True
    return deadlocked, 100 * stats.time_overhead, 100 * stats.distance_overhead


def in_room(count: int, seed: int) -> float:
    return tps_sim.plan(scenario(*room(count, seed), **INDOORS)).stats.time_overhead


def mission(path: str) -> float:
    logging.disable()
    return tps_sim.plan(
        tps_sim.load_scenario(path, overrides={"limits.v_max": 1})
    ).stats.time_overhead


for count in (10, 30, 50, 100, 250, 1000, 5000):
    found = np.array(
        Parallel(-1)(delayed(paper)(count, seed) for seed in range(200 if count < 1000 else 20))
    )
    stuck = found[:, 0] > 0
    print(f"paper-{count}: all {len(found)} planned, {stuck.sum()} of them deadlocked")
    report("  cycle-free, time", found[~stuck, 1].mean(), " %", most=100.2)
    if stuck.any():
        report("  deadlocked, time", found[stuck, 1].mean(), " %", most=110)
        report("  deadlocked, distance", found[stuck, 2].mean(), " %", most=101)
for count in range(10, 70, 10):
    ratios = Parallel(-1)(delayed(in_room)(count, seed) for seed in range(30))
    report(
        f"30 rooms of {count}: mean {np.mean(ratios):.2f}x the longest flight, worst",
        max(ratios),
        "x",
        most=5,
    )
if sys.argv[1:]:
    ratios = Parallel(-1)(delayed(mission)(path) for path in sys.argv[1:])
    report(
        f"{len(ratios)} missions: mean {np.mean(ratios):.2f}x the longest flight, worst",
        max(ratios),
        "x",
        most=5,
    )
