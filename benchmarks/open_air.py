"""Layouts that deadlock in open air, planned by this version and by 0.1.0 side by side."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import released, report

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


def shuffled(
    shape: tuple[int, int, int], spacing: float, count: int, seed: int, **keys: Any
) -> Any:
    """Drones that change places on a lattice, with a clearance of 1.5 m."""
    rng, cells = np.random.default_rng(seed), np.indices(shape).reshape(3, -1).T * spacing
    return scenario(rng.permutation(cells)[:count], rng.permutation(cells)[:count], **keys)


def few_on_a_lattice(seed: int) -> Any:
    rng, shapes = (
        np.random.default_rng(seed),
        [(8, 1, 1), (1, 1, 8), (3, 3, 1), (4, 1, 3), (3, 3, 3)],
    )
    limits = {key: float(rng.choice([0.7, 3, 20])) for key in ("v_max", "a_max")}
    return shuffled(
        shapes[seed % 5], rng.choice([2.0, 3.0, 8.0]), 2 + seed % 7, seed, limits=limits
    )


def families() -> Iterator[tuple[str, list[Any]]]:
    yield "built-in swaps", [tps_sim.load_scenario(name) for name in ("head-on", "circle-swap")]
    for count, seeds in ((30, 100), (100, 50), (250, 30)):
        yield f"paper-{count}", [tps_sim.load_scenario(f"paper-{count}", k) for k in range(seeds)]
    for count, seeds in ((10, 12), (30, 6), (60, 3)):
        yield f"crowds of {count}", [scenario(*room(count, k), **INDOORS) for k in range(seeds)]
    yield "rings", [ring(count) for count in (4, 8, 20, 100)]
    yield "few on a lattice", [few_on_a_lattice(seed) for seed in range(150)]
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


def compare() -> None:
    with released() as environment, tempfile.TemporaryDirectory() as elsewhere:
        command = [sys.executable, str(Path(__file__).resolve()), "--json"]
        before = json.loads(subprocess.check_output(command, env=environment, cwd=elsewhere))
    for name, found in measure_all().items():
        new, old = np.array(found), np.array(before[name])
        ratios = new[:, 0] / old[:, 0]
        print(
            f"{name}: {len(ratios)} layouts, {(ratios > 1 + 1e-6).sum()} longer than before; "
            f"{new[:, 2].mean():.1f} detours against {old[:, 2].mean():.1f}; "
            f"planned in {new[:, 1].mean():.2f} s against {old[:, 1].mean():.2f} s"
        )
        report(
            f"  flocking time: mean {ratios.mean():.3f}x, worst", ratios.max(), "x", most=1 + 1e-6
        )


if __name__ == "__main__":
    if "--json" in sys.argv:
        print(json.dumps(measure_all()))
    else:
        compare()
