"""What the benchmarks share. Each prints ratios of things measured side by side in one run."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

K = TypeVar("K")


def best_of(rounds: int, jobs: dict[K, Callable[[], float]]) -> dict[K, float]:
    """Each job's least cost. The jobs take turns, so that a busy spell hits them alike."""
    costs = [{name: job() for name, job in jobs.items()} for _ in range(rounds)]
    return {name: min(cost[name] for cost in costs) for name in jobs}


def timed(job: Callable[[], object]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def peak_memory(*arguments: str, out: str = "out") -> float:
    """The most memory, in GB, that a tps-sim command or a child of it held. Linux only."""
    # A child begins with its parent's peak, so a small process stands between.
    watcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "tps_sim", *arguments, "--out", f"{folder}/{out}"]
        done = subprocess.run(
            [sys.executable, "-c", watcher, *command], capture_output=True, check=True
        )
    return int(done.stdout.split()[-1]) * 1024 / 1e9


@contextmanager
def released(commit: str = "030b73b") -> Iterator[dict[str, str]]:
    """An environment in which `sys.executable`, run outside the clone, imports that commit."""
    root = Path(__file__).parent.parent
    with tempfile.TemporaryDirectory() as folder:
        packages = ["envs", "controllers", "scenarios"]
        archive = subprocess.check_output(
            ["git", "-C", root, "archive", commit, "tps_sim", *packages]
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for package in packages:  # as in the wheel
            Path(folder, package).rename(Path(folder, "tps_sim", package))
        yield os.environ | {"PYTHONPATH": folder, "TPS_SIM_CACHE": f"{folder}/cache"}


def report(what: str, value: float, unit: str, *, least: float = 0, most: float = 0) -> None:
    met = value >= least if least else value <= most
    target = f"at least {least:g}" if least else f"at most {most:g}"
    digits = 5 if 99 < value < 999 else 3
    print(f"{what}: {value:.{digits}g}{unit} (target: {target}; {'met' if met else 'MISSED'})")
