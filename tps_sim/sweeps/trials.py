"""Flying trials: on local cores, or on a Dask cluster."""

import logging
import pickle
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from tps_sim import __version__
from tps_sim.errors import InputError
from tps_sim.flight.loop import fly_out, take_off
from tps_sim.flight.setup import Engine, set_up
from tps_sim.model.plan import Plan
from tps_sim.scenarios.schema import Scenario
from tps_sim.sweeps.results import Trial

CONNECT_SECONDS = 10
BATCH_STEPS = 1_000_000  # drone-steps of the fused engine in one batch: a fraction of a second
STRIDE_STEPS = 2_000_000  # and between chances to be interrupted


class Case(NamedTuple):
    """What is flown for one row."""

    value: str | None
    scenario: Scenario
    plan: Plan
    engine: Engine

    @property
    def fused(self) -> bool:
        return self.engine == "fast" and self.scenario.controller.name == "pid"


def trial_seed(scenario: Scenario, trial: int) -> int:
    """The same at every safety factor. Forty bits survive a spreadsheet."""
    sequence = np.random.SeedSequence([scenario.disturbance_seed, trial])
    return int(sequence.generate_state(1, np.uint64)[0]) >> 24


def fly_trials(case: Case, numbers: Sequence[int]) -> list[Trial]:
    trials = []
    for number in numbers:
        setup = set_up(case.scenario, case.plan, trial_seed(case.scenario, number))
        flight = take_off(setup, case.engine)
        try:
            fly_out(setup, flight, max(1, STRIDE_STEPS // len(case.plan.starts)))
        finally:
            flight.close()
        found = setup.monitor.findings()
        trials.append(
            Trial(
                safety_factor=case.plan.safety_factor,
                value=case.value,
                trial=number,
                seed=setup.seed,
                verdict=found.verdict,
                min_separation=found.min_separation,
                max_tracking_error=found.max_tracking_error,
            )
        )
    return trials


def fly_all(
    work: Sequence[tuple[Case, list[int]]], jobs: int | None, scheduler: str | None
) -> Iterator[list[Trial]]:
    """Yield trials in batches, as they finish."""
    batches = [
        (k, numbers[begin : begin + size])
        for k, (case, numbers) in enumerate(work)
        for size in [_batch_size(case)]
        for begin in range(0, len(numbers), size)
    ]
    cases = [case for case, _ in work]
    if not batches:
        return
    if scheduler:
        yield from _on_cluster(cases, batches, scheduler)
        return
    # The fused engine lets go of the GIL; the others need processes.
    backend = "threading" if all(case.fused for case in cases) else "loky"
    pool = Parallel(
        jobs or -1, backend=backend, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    yield from pool(delayed(fly_trials)(cases[k], numbers) for k, numbers in batches)


def _batch_size(case: Case) -> int:
    steps = len(case.plan.starts) * (case.plan.flock_time + 2) * case.scenario.simulation.rate
    return max(1, min(int(BATCH_STEPS / steps), 50)) if case.fused else 1


def _version() -> str:
    return __version__


def _on_cluster(
    cases: list[Case], batches: list[tuple[int, list[int]]], address: str
) -> Iterator[list[Trial]]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: run pip install ".[dask]" in the checkout'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            logging.getLogger("tps_sim").warning(f"Waiting for a worker to join {address}.")
            client.wait_for_workers(1)
        try:
            found = set(client.run(_version).values())
        except ImportError:
            found = {"none"}
        if found != {__version__}:
            raise InputError(
                f"every worker needs tps-sim {__version__}, not {', '.join(sorted(found))}"
            )
        # As tasks, not scattered data, the cases outlive the loss of a worker.
        shared = [client.submit(pickle.loads, pickle.dumps(case), pure=False) for case in cases]
        futures = [
            client.submit(fly_trials, shared[k], numbers, pure=False) for k, numbers in batches
        ]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
