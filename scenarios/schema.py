"""The resolved scenario: every file and shape already turned into points."""

from collections import Counter
from typing import Self

from pydantic import ConfigDict, Field, model_validator

from tps_sim.common.caps import check_count
from tps_sim.common.text import point_text
from tps_sim.model.criteria import Criteria
from tps_sim.model.lights import Colour
from tps_sim.model.settings.base import NonNegative, Point, Section, Seed
from tps_sim.model.settings.control import ControllerChoice
from tps_sim.model.settings.fleet import Radio
from tps_sim.model.settings.obstacles import Obstacle
from tps_sim.model.settings.rules import Airspace, Assignment, Limits, Origin, Planner, Safety
from tps_sim.model.settings.simulation import Simulation
from tps_sim.model.settings.world import World
from tps_sim.model.show import ShowFile
from tps_sim.model.vehicle import Vehicle


class Formation(Section):
    """A formation on the way from the starts to the targets, held for `hold` seconds."""

    points: list[Point]
    hold: NonNegative = 0.0
    assignment: Assignment | None = None  # None means the scenario's
    colours: list[Colour] | None = None  # one a point


class Scenario(Section):
    """Everything that decides a plan and a flight."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str = "scenario"
    description: str = ""
    starts: list[Point] = Field(repr=False)
    formations: list[Formation] = Field(default=[], repr=False)
    targets: list[Point] = Field(repr=False)
    names: list[str] | None = Field(default=None, repr=False)  # None means "d0", "d1", ...
    assignment: Assignment = "fixed"
    limits: Limits = Limits()
    safety: Safety = Safety()
    planner: Planner = Planner()
    airspace: Airspace | None = None
    vehicle: Vehicle = Vehicle.named("hummingbird")
    controller: ControllerChoice = ControllerChoice()
    world: World = World()
    simulation: Simulation = Simulation()
    seed: Seed = 0
    obstacles: list[Obstacle] = Field(default=[], repr=False)
    origin: Origin | None = None
    show: ShowFile | None = None
    radios: list[Radio] | None = Field(default=None, repr=False)
    start_colours: list[Colour] | None = Field(default=None, repr=False)
    target_colours: list[Colour] | None = Field(default=None, repr=False)
    target_assignment: Assignment | None = None  # None means `assignment`

    @property
    def criteria(self) -> Criteria:
        return Criteria.of(self.safety, self.airspace, self.obstacles)

    @property
    def disturbance_seed(self) -> int:
        return self.seed if self.world.seed is None else self.world.seed

    @model_validator(mode="after")
    def _one_flock_above_ground(self) -> Self:
        count = len(self.starts)
        if not count:
            raise ValueError("starts is empty")
        check_count(count, "starts")
        between = {f"formations[{k}]": each.points for k, each in enumerate(self.formations)}
        for label, points in {"starts": self.starts, **between, "targets": self.targets}.items():
            if len(points) != count:
                raise ValueError(
                    f"unequal counts: starts has {count} points, but {label} has {len(points)}"
                )
            for k, point in enumerate(points):
                if point[2] < 0:
                    raise ValueError(
                        f"{label}[{k}], {point_text(point)}, is underground: z must be 0 or more"
                    )
        if self.names is not None:
            if len(self.names) != count:
                raise ValueError(f"there are {len(self.names)} names for {count} drones")
            name, times = Counter(self.names).most_common(1)[0]
            if times > 1:
                raise ValueError(f"names: {name!r} is given {times} times")
        return self
