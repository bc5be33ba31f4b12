"""The resolved scenario: every file and shape already turned into points."""

from pydantic import Field

from tps_sim.settings import (
    Airspace,
    Assignment,
    ControllerChoice,
    Limits,
    NonNegative,
    Planner,
    Point,
    Safety,
    Section,
    Seed,
    Simulation,
    World,
)
from tps_sim.vehicle import Vehicle


class Formation(Section):
    """A formation on the way from the starts to the targets, held for `hold` seconds."""

    points: list[Point]
    hold: NonNegative = 0.0
    assignment: Assignment | None = None  # None means the scenario's


class Scenario(Section):
    """Everything that decides a plan and a flight."""

    name: str = "scenario"
    description: str = ""
    starts: list[Point] = Field(repr=False)
    formations: list[Formation] = Field(default=[], repr=False)
    targets: list[Point] = Field(repr=False)
    names: list[str] | None = Field(default=None, repr=False)  # None means "0", "1", ...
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
