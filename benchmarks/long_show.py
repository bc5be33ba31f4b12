"""A show of 1,000 drones and ten minutes, at 4 rows a second, on the fast engine. Linux only.

python benchmarks/long_show.py
"""

import tempfile
import zipfile
from pathlib import Path

import numpy as np
from common import best_of, peak_memory, report

import tps_sim

SIDE, SECONDS, ROWS_A_SECOND = 10, 600, 4
# Downwash in so dense a flock would cost more than all else, and hide the difference.
SETTINGS = {
    "vehicle": "x500",
    "controller": "pid",
    "safety": {"r_col": 1.0},
    "world": {"downwash": False},
}
CUBE = 4.0 * np.indices((SIDE,) * 3).reshape(3, -1).T + [-18, -18, 10]


def write_show(path: Path) -> None:
    """A cube that turns to and fro, and rises and sinks, as a Skybrush export."""
    t = np.arange(SECONDS * ROWS_A_SECOND + 1) / ROWS_A_SECOND
    swing = 1 - np.cos(2 * np.pi * t / 100)
    with zipfile.ZipFile(path, "w") as archive:
        for k, (x, y, z) in enumerate(CUBE):
            turned = (x + 1j * y) * np.exp(1j * swing)
            rows = np.column_stack([1000 * t, turned.real, turned.imag, z + 10 * swing])
            text = "%d,%.4f,%.4f,%.4f,255,255,255\n" * len(t) % tuple(rows.ravel())
            archive.writestr(f"d{k}.csv", "Time [msec],x [m],y [m],z [m],Red,Green,Blue\n" + text)


def like_plan() -> tps_sim.Scenario:
    """The same cube, turned to and fro for about a minute."""
    turned = (CUBE[:, 0] + 1j * CUBE[:, 1]) * np.exp(0.4j)
    there = np.column_stack([turned.real, turned.imag, CUBE[:, 2] + 4]).tolist()
    stops = [{"points": points} for points in (there, CUBE.tolist(), there)]
    ends = {"starts": CUBE.tolist(), "formations": stops, "targets": "starts"}
    return tps_sim.load_scenario(SETTINGS | ends | {"limits": {"v_max": 1, "a_max": 1}})


def cost(scenario: tps_sim.Scenario, flown: object) -> float:
    """Seconds a drone-step."""
    summary = tps_sim.fly(scenario, flown, "fast").summary
    assert summary.verdict == "safe"
    return summary.flight_seconds / summary.drone_steps


with tempfile.TemporaryDirectory() as folder:
    write_show(file := Path(folder, "show.zip"))
    shown, planned = tps_sim.load_scenario(SETTINGS | {"show": str(file)}), like_plan()
    show, plan = tps_sim.load_show(shown), tps_sim.plan(planned)
    step = best_of(2, {"show": lambda: cost(shown, show), "plan": lambda: cost(planned, plan)})
    flags = "--r-col", "1", "--engine", "fast", "--set=vehicle=x500", "--set=world.downwash=false"
    memory = peak_memory("run", str(file), *flags)
print(", ".join(f"{name} {1e9 * seconds:.0f} ns" for name, seconds in step.items()), "a drone-step")
report("A show's drone-step, over a plan's", step["show"] / step["plan"], "x", most=1.3)
report("Peak memory of `run`, from reading to the report", memory, " GB", most=2)
