"""The fast engine, monitor on, against Crazyflow: 256 worlds of 30 drones, on all cores.

python -m venv /tmp/crazyflow && /tmp/crazyflow/bin/pip install crazyflow==0.4.0
python benchmarks/fast_engine.py /tmp/crazyflow/bin/python
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import best_of, report, timed

import tps_sim
from tps_sim.flight.judging import with_merged_criteria
from tps_sim.flight.setup import with_engine_defaults
from tps_sim.sweeps.trials import Case, fly_trials
from tps_sim.sweeps.workers import worker_pool

WORLDS, DRONES = 256, 30
THE_REST = {  # the disturbances that `paper-30-gusty` leaves off
    "world.unmodelled_force.acceleration": 0.3,
    "world.velocity_drift": {"level": 0.05, "vertical": 0.1},
    "world.wind.profile": "log",
}


def ours(name: str, overrides: dict[str, object] | None = None) -> float:
    """Seconds a drone-step, as a sweep flies them: set-up and verdicts included."""
    scenario = with_engine_defaults(tps_sim.load_scenario(name, overrides=overrides), "fast")
    plan = tps_sim.plan(scenario)
    steps = (plan.flock_time + 2) * scenario.simulation.rate  # no flight is shorter
    case = Case((None, plan.safety_factor), scenario, with_merged_criteria(scenario, plan), "fast")
    fly_trials(case, [0])
    with worker_pool(None, None, threads=True) as workers:
        tasks = [(case, batch) for batch in case.batches(range(WORLDS))]
        seconds = timed(lambda: list(workers.map(fly_trials, tasks)))
    return seconds / (WORLDS * DRONES * steps)


def crazyflow() -> float:
    script = Path(__file__).with_name("crazyflow_rate.py")
    python = Path(shutil.which(sys.argv[1]) or sys.argv[1]).absolute()
    command = [python, script.absolute(), str(WORLDS), str(DRONES)]
    with tempfile.TemporaryDirectory() as folder:  # MuJoCo leaves a log where it runs
        done = subprocess.run(command, capture_output=True, check=True, cwd=folder)
    return 1 / float(done.stdout.split()[-1])


if len(sys.argv) != 2:
    sys.exit(__doc__)
cost = best_of(
    4,
    {
        "Crazyflow": crazyflow,
        "still": lambda: ours("paper-30"),
        "gusty": lambda: ours("paper-30-gusty"),
        "all": lambda: ours("paper-30-gusty", THE_REST),
    },
)
print(", ".join(f"{name} {1e9 * seconds:.0f} ns" for name, seconds in cost.items()), "a drone-step")
for what, name, least in (
    ("Still air", "still", 10),
    ("paper-30-gusty", "gusty", 8),
    ("Every disturbance", "all", 8),
):
    report(f"{what}, times Crazyflow's rate", cost["Crazyflow"] / cost[name], "x", least=least)
