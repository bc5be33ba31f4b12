"""One row's flights at any noise scale, cut into batches for the workers."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from tps_sim.sweeps.rare import flights
from tps_sim.sweeps.rare.failures import Failure
from tps_sim.sweeps.rare.flights import Root, ScaledCase, ScaledTrial
from tps_sim.sweeps.rare.splitting import Chain, Particle
from tps_sim.sweeps.rare.tasks import JournalledTasks
from tps_sim.sweeps.rare.widening import Widening
from tps_sim.sweeps.results import Steered
from tps_sim.sweeps.trials import BATCH_STEPS, Case

MAX_TASK_ITEMS = 48  # enough to fill the SIMD lanes, and few enough to give several workers a task
SET_UP_STEPS = 3_000  # drone-steps that take as long as setting a flight up

R = TypeVar("R")


class FlightSimulator:
    """The `Simulator` that splitting uses for one row.

    Attributes:
        widening: What is added to the targets for each unit of noise scale above 1.
        roots: The failures that are followed, by a particle's `root`.
        flights: How many have been asked for.
    """

    def __init__(self, case: Case, tasks: JournalledTasks, widening: Widening) -> None:
        self.case, self._tasks, self.widening = case, tasks, widening
        self.roots: list[Root] = []
        self.flights = 0

    def fly_trials(self, trials: Sequence[int], scale: float) -> list[ScaledTrial]:
        """Fly independent trials of the whole flock."""
        return self._run(flights.fly_scaled_trials, scale, trials, self.case.steps)

    def follow(self, failures: Sequence[tuple[int, Failure]], scale: float) -> list[Particle]:
        """Make roots of these trials' failures, and return their particles."""
        self.roots = self._run(flights.find_roots, scale, failures, 2 * self._subset_steps(4))
        return [Particle(k, (), each.kind, each.time) for k, (_, each) in enumerate(failures)]

    def refly(self, particles: Sequence[Particle], scale: float) -> list[Particle | None]:
        """Return each particle as it is at another scale, or None if it does not fail there."""
        items = [(self.roots[each.root], each.redraws) for each in particles]
        outcomes = self._run(flights.refly, scale, items, self._mean_steps(particles))
        return [
            Particle(each.root, each.redraws, *outcome) if outcome else None
            for each, outcome in zip(particles, outcomes, strict=True)
        ]

    def run_chains(self, chains: Sequence[Chain], scale: float) -> list[list[Particle]]:
        """Return each chain's state after each proposal. One is accepted if the flight fails."""
        # A task flies its chains' proposals together, so they should be cut off at about one time.
        order = sorted(range(len(chains)), key=lambda k: chains[k].start.time)
        items = [(self.roots[chains[k].start.root], chains[k]) for k in order]
        steps = self._mean_steps([chain.start for chain in chains])
        flown = self._run(flights.run_chains, scale, items, steps, len(chains[0].proposals))
        results = [outcomes for _, outcomes in sorted(zip(order, flown, strict=True))]
        paths = []
        for (state, proposals), outcomes in zip(chains, results, strict=True):
            path = []
            for proposal, outcome in zip(proposals, outcomes, strict=True):
                if outcome:
                    state = Particle(state.root, (*state.redraws, proposal), *outcome)
                path.append(state)
            paths.append(path)
        return paths

    def fly_whole_flock(self, particles: Sequence[Particle]) -> list[tuple[Steered, int]]:
        """Fly particles at scale 1 as `run` would; return their records and failure counts."""
        items = [(self.roots[each.root], each) for each in particles]
        return self._run(flights.fly_whole_flock, 1.0, items, self.case.steps)

    def _mean_steps(self, particles: Sequence[Particle]) -> float:
        """Return the mean cost of flying one of these particles, in drone-steps."""
        count = len(self.case.scenario.starts)
        drones = [len(self.roots[each.root].flown or range(count)) for each in particles]
        return self._subset_steps(sum(drones) / max(len(drones), 1))

    def _subset_steps(self, drones: float) -> float:
        """Return the cost of flying so many of the drones, in drone-steps."""
        return SET_UP_STEPS + self.case.steps * drones / len(self.case.scenario.starts)

    def _run(
        self,
        function: Callable[[ScaledCase, Any], list[R]],
        scale: float,
        items: Sequence[Any],
        steps: float,
        flights_each: int = 1,
    ) -> list[R]:
        """Return `function`'s result for each item, whose flights each cost about `steps`."""
        self.flights += flights_each * len(items)
        size = max(1, min(int(BATCH_STEPS / steps), MAX_TASK_ITEMS)) if self.case.fused else 1
        batches = [list(items[begin : begin + size]) for begin in range(0, len(items), size)]
        scaled = ScaledCase(self.case, scale, self.widening.times(scale - 1))
        return self._tasks.run(function, scaled, repr((self.case.key, *scaled[1:])), batches)
