"""What a sweep is asked to do, checked before anything flies."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tps_sim import __version__
from tps_sim.common import caps
from tps_sim.common.validation import validated
from tps_sim.controllers.sources import source_digests
from tps_sim.errors import InputError
from tps_sim.flight.setup import Engine, as_flown, controller_for
from tps_sim.model.settings.rules import Safety
from tps_sim.scenarios.loading import Source, load_scenario
from tps_sim.scenarios.schema import Scenario
from tps_sim.sweeps.results import Trial
from tps_sim.sweeps.statistics import trials_needed

SWEPT = "safety.safety_factor"


@dataclass(frozen=True)
class Study:
    """`scenarios` has one for each value of the varied key, by its label; or one, under None."""

    source: Source
    overrides: Mapping[str, Any]
    scenarios: dict[str | None, Scenario]
    vary: str | None
    factors: list[float]
    trials: int
    risk: float
    engine: Engine

    @cached_property
    def settings(self) -> dict[str, Any]:
        """All that decides the trials. The risk decides only what is concluded from them."""
        ignored: Any = {"name": True, "description": True, "safety": {"safety_factor"}}
        scenarios = self.scenarios.values()
        return {
            # Without the defaults, so that a key added to the schema does not disown a journal.
            "scenario": [
                s.model_dump(mode="json", exclude=ignored, exclude_defaults=True) for s in scenarios
            ],
            "the controller's code": [source_digests(s.controller.name) for s in scenarios],
            "vary": [self.vary, list(self.scenarios)],
            "safety factors": self.factors,
            "trials": self.trials,
            "engine": self.engine,
            "tps-sim version": __version__,
        }

    def replay_command(self, trial: Trial, stored: Path | None) -> str | None:
        """`stored` is the sweep's own file, which stands in for a scenario that has none."""
        if isinstance(self.source, str | Path):
            words, changes = [str(self.source)], dict(self.overrides)
        elif isinstance(self.source, Mapping) and not self.source:
            words, changes = [], dict(self.overrides)
        elif stored:
            words, changes = [str(stored)], {}
        else:
            return None
        texts = {key: label(value) for key, value in changes.items()}
        texts |= {self.vary: trial.value} if self.vary and trial.value else {}
        for key, text in (texts | {"world.seed": str(trial.seed)}).items():
            words += ["--set", f"{key}={text}"]
        factor = repr(trial.safety_factor)
        return shlex.join(["tps-sim", "run", *words, "--sf", factor, "--engine", self.engine])


def label(value: Any) -> str:
    """A value as `--set` takes it."""
    if isinstance(value, str | Path):
        return str(value)
    return json.dumps(value, default=lambda number: number.tolist())


def design(
    source: Source,
    overrides: Mapping[str, Any],
    factors: Sequence[float],
    trials: int | None,
    vary: tuple[str, Sequence[Any]] | None,
    risk: float,
    engine: Engine,
) -> Study:
    if not 1e-9 <= risk < 1:
        raise InputError(
            f"the risk is a probability between 0 and 1, such as 0.01 for 1 %, not {risk:g}"
        )
    trials = trials_needed(risk) if trials is None else trials
    if trials < 1 or not len(factors):
        raise InputError("a sweep needs at least one trial and one safety factor")
    factors = sorted(
        {validated(Safety, {"safety_factor": float(f)}).safety_factor for f in factors}
    )
    key, values = vary or (None, [None])
    if key in (SWEPT, "safety", "world.seed"):
        raise InputError(f"{key} cannot be varied: the sweep sets it for each trial")
    if not len(values) or len({label(value) for value in values}) < len(values):
        raise InputError(f"the values of {key} must be one or more, and all different")
    if (total := trials * len(factors) * len(values)) > caps.MAX_SWEEP_TRIALS:
        raise InputError(f"that is {total:,} trials, and the limit is {caps.MAX_SWEEP_TRIALS:,}")
    scenarios = {
        label(value) if key else None: as_flown(
            load_scenario(source, overrides={**overrides, **({key: value} if key else {})}), engine
        )
        for value in values
    }
    for scenario in scenarios.values():  # a controller that cannot be built is refused now
        controller_for(scenario)
    return Study(source, overrides, scenarios, key, factors, trials, risk, engine)
