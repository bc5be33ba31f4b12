"""Layouts that deadlock in open air. Run alone, it prints how the installed version plans them."""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tps_sim

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from making import INDOORS, PAPERS_TPS, room, scenario


def deadlocks(loaded: Any) -> bool:
    try:
        tps_sim.plan(tps_sim.load_scenario(loaded, overrides={"planner": PAPERS_TPS}))
    except tps_sim.NoPlanError:
        return True
    return False


def ring(count: int) -> Any:
    angle = np.arange(count) * 2 * np.pi / count
    points = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle]) * count / 8 + [0, 0, 1]
    return scenario(points, points * [-1, -1, 1], **INDOORS)


def shuffled(shape: tuple[int, int, int], spacing: float, count: int, seed: int) -> Any:
    """Drones that change places on a lattice, with a clearance of 1.5 m."""
    rng, cells = np.random.default_rng(seed), np.indices(shape).reshape(3, -1).T * spacing
    return scenario(rng.permutation(cells)[:count], rng.permutation(cells)[:count])


def families() -> Iterator[tuple[str, list[Any]]]:
    yield "built-in swaps", [tps_sim.load_scenario(name) for name in ("head-on", "circle-swap")]
    for count, seeds in ((30, 100), (100, 50), (250, 30)):
        yield f"paper-{count}", [tps_sim.load_scenario(f"paper-{count}", k) for k in range(seeds)]
    for count, seeds in ((10, 12), (30, 6), (60, 3)):
        yield f"crowds of {count}", [scenario(*room(count, k), **INDOORS) for k in range(seeds)]
    yield "rings", [ring(count) for count in (4, 8, 20, 100)]
    shapes = (8, 1, 1), (1, 1, 8), (3, 3, 1), (4, 1, 3), (3, 3, 3)
    yield "few on a lattice", [shuffled(shapes[k % 5], 2.0, 2 + k % 6, k) for k in range(30)]
    solids = (3, 3, 3), (10, 10, 1), (6, 6, 6)
    yield "solid lattices", [shuffled(shape, 1.6, int(np.prod(shape)), 0) for shape in solids]


def measured(loaded: Any) -> tuple[float, float, int]:
    began = time.process_time()
    stats = tps_sim.plan(loaded).stats
    return stats.flock_time, time.process_time() - began, stats.detours


def measure_all() -> dict[str, list[tuple[float, float, int]]]:
    """By family: each layout's flocking time, planning time and number of detours."""
    tps_sim.plan(ring(8))  # load the compiled code
    return {name: list(map(measured, filter(deadlocks, each))) for name, each in families()}


if __name__ == "__main__":
    print(json.dumps(measure_all()))
