"""What the benchmarks share. Each prints ratios of things measured side by side in one run."""

import time
from collections.abc import Callable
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


def report(what: str, value: float, unit: str, *, least: float = 0, most: float = 0) -> None:
    met = value >= least if least else value <= most
    target = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"{what}: {value:.3g}{unit} (target: {target}; {'met' if met else 'MISSED'})")
