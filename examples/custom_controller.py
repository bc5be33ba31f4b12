"""A controller of your own, on the batched protocol: here, the PID aiming a little ahead.

From this folder it also flies with
    tps-sim run lab-grid --set controller.name=custom_controller:LookAhead
"""

import tps_sim
from tps_sim.controllers import PID


class LookAhead:
    def __init__(self, vehicle, count, dt, seconds=0.02):
        self.pid, self.seconds = PID(vehicle, count, dt), seconds

    def compute(self, observation, reference):
        ahead = reference.position + self.seconds * reference.velocity
        return self.pid.compute(observation, reference._replace(position=ahead))


if __name__ == "__main__":
    choice = {"name": "custom_controller:LookAhead", "options": {"seconds": 0.05}}
    scenario = tps_sim.load_scenario("lab-grid", overrides={"controller": choice})
    summary = tps_sim.fly(scenario, tps_sim.plan(scenario), engine="fast").summary
    print(f"{summary.verdict}: tracked within {summary.max_tracking_error:.3f} m")
