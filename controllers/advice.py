"""Warnings about the choice of a controller, which can be given before flying."""

from tps_sim.controllers.limits import speed_limits, tilt_limit
from tps_sim.controllers.rotors import DESIGN_RATE
from tps_sim.model.settings.control import ControllerChoice, Gains
from tps_sim.model.vehicle import Vehicle

LIGHTEST_PX4 = 0.1  # kg; a lighter vehicle is taken for a Crazyflie
SLACK = 1.001  # a plan that is made for just the limit is within it


def best_case_warning(choice: ControllerChoice, vehicle: Vehicle) -> str | None:
    """`choice` is the user's own, from before an engine filled in a name."""
    if choice.name is not None or choice.gains != Gains():
        return None
    likely, other = ("px4", "ardupilot")
    if vehicle.mass < LIGHTEST_PX4:
        likely, other = "crazyflie-pid", "mellinger"
    return (
        "This result is a best case: no controller was named, and the default one tracks more "
        f"tightly than a real autopilot. Try --set controller.name={likely} (or {other})."
    )


def rate_warning(choice: ControllerChoice, rate: int) -> str | None:
    if rate >= DESIGN_RATE or ":" in (choice.name or "") or choice.name == "dslpid":
        return None
    return (
        f"At simulation.rate {rate} the controller's default gains are softened to stay stable, "
        f"so the drones fly differently. From {DESIGN_RATE} up, the rate does not change them."
    )


def limit_warnings(
    choice: ControllerChoice,
    vehicle: Vehicle,
    level_speed: float,
    climb: float,
    descent: float,
    tilt: float,
) -> list[str]:
    """Where an autopilot's own limit is under the most that the trajectories ask for."""
    asked = {"level": level_speed, "climb": climb, "descent": descent}
    found = [
        (f"a {way} speed of {asked[way]:.3g} m/s", limit)
        for way, limit in speed_limits(choice).items()
        if asked[way] > limit.value * SLACK
    ]
    if (limit := tilt_limit(choice, vehicle)) and tilt > limit.value * SLACK:
        found.append((f"a tilt of {tilt:.0f} degrees", limit))
    return [
        f"The trajectories ask for {what}, but {choice.name} allows {limit.value:.3g} "
        f"({limit.key}), so drones will fall behind. Ask for less, or change that on the drones "
        "and in controller.parameters."
        for what, limit in found
    ]
