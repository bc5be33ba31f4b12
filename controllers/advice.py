"""Warnings about the choice of a controller, which can be given before flying."""

from tps_sim.controllers.rotors import DESIGN_RATE
from tps_sim.model.settings.control import ControllerChoice, Gains
from tps_sim.model.vehicle import Vehicle

LIGHTEST_PX4 = 0.1  # kg; a lighter vehicle is taken for a Crazyflie


def best_case_warning(choice: ControllerChoice, vehicle: Vehicle) -> str | None:
    """`choice` is the user's own, from before an engine filled in a name."""
    if choice.name is not None or choice.gains != Gains():
        return None
    likely, other = ("px4", "ardupilot")
    if vehicle.mass < LIGHTEST_PX4:
        likely, other = "mellinger", "crazyflie-pid"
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
