"""The monitor. It takes arrays and knows no simulator."""

from tps_sim.model.findings import Findings
from tps_sim.monitoring.monitor import Monitor

__all__ = ["Findings", "Monitor"]
