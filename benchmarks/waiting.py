"""What a user waits for, beside 0.1.0: a first run, a warm run, and a two-drone trial.

python benchmarks/waiting.py
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import best_of, released, report, timed

# Processor time for the flight's own figure too, so that other work on the machine matters less.
RUN = "import time; time.perf_counter = time.process_time; from tps_sim.cli import main; main()"
# The same calls in both versions: a sweep of one factor, less what a shorter one takes.
TRIAL = """
import tempfile, time, tps_sim

scenario = tps_sim.load_scenario("head-on", overrides={"world.start_jitter": 0.01})

def cost(trials):
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        tps_sim.sweep(scenario, [1.5], trials=trials, risk=0.2, jobs=1, out=folder)
        return time.process_time() - began

cost(20)
print((min(cost(520) for _ in range(2)) - min(cost(20) for _ in range(2))) / 500)
"""


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def python(environment: dict[str, str], folder: str, *arguments: str) -> tuple[float, str]:
    """The processor time that it took, and what it printed."""
    began, command = processor_seconds(), [sys.executable, *arguments]
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, check=True)
    return processor_seconds() - began, done.stdout.decode()


def first_run(environment: dict[str, str], folder: str) -> float:
    """Wall time, as two processes may compile at once."""
    command = "-m", "tps_sim", "run", "paper-30", "--out", "run"
    return timed(lambda: python(environment, folder, *command))


def outside_the_flight(environment: dict[str, str], folder: str) -> float:
    seconds, _ = python(environment, folder, "-c", RUN, "run", "paper-30", "--out", "run")
    return seconds - json.loads(Path(folder, "run/summary.json").read_text())["flight_seconds"]


def trial(environment: dict[str, str], folder: str) -> float:
    return float(python(environment, folder, "-c", TRIAL)[1])


def compare(what: str, cost: dict[str, float], unit: str, most: float) -> None:
    scale = 1000 if unit == "ms" else 1
    print(", ".join(f"{name} {scale * value:.3g} {unit}" for name, value in cost.items()))
    report(f"{what}, over 0.1.0's", cost["now"] / cost["0.1.0"], "x", most=most)


os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
with released() as old, tempfile.TemporaryDirectory() as here:
    versions = {"0.1.0": old, "now": os.environ | {"TPS_SIM_CACHE": f"{here}/cache"}}
    compare("A first run", {name: first_run(env, here) for name, env in versions.items()}, "s", 0.5)
    warm = {name: partial(outside_the_flight, env, here) for name, env in versions.items()}
    compare("A warm run, outside the flight", best_of(3, warm), "s", 0.5)
    trials = {name: partial(trial, env, here) for name, env in versions.items()}
    compare("A two-drone trial", best_of(2, trials), "ms", 0.333)
