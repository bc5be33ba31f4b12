"""Controllers turn observations and references into RPMs, for all drones at once."""

from tps_sim.controllers.per_drone import PerDrone
from tps_sim.controllers.pid import PID
from tps_sim.controllers.protocol import Controller

__all__ = ["PID", "Controller", "PerDrone"]
