"""A user's program, written against the manual of 0.1.0. It passes there too, and never changes."""

import copy

import gymnasium as gym
import numpy as np

import tps_sim
from tps_sim.controllers import PID, Controller, PerDrone
from tps_sim.envs import SeparationWrapper, SwarmEnv
from tps_sim.monitoring import Findings, Monitor

scenario = tps_sim.load_scenario("head-on", 1, overrides={"world.positioning": "mocap"})
assert isinstance(scenario, tps_sim.Scenario) and scenario.safety.clearance == 0.3 * 1.5
assert scenario.starts == [(-2, 0, 1), (2, 0, 1)] and scenario.airspace is None
plan = tps_sim.plan(tps_sim.load_scenario(scenario, overrides={"safety.safety_factor": 2}))
position, velocity, acceleration = plan.at(1e3)
assert (position == plan.targets).all() and not velocity.any() and not acceleration.any()
assert plan.stats.detours == len(plan.stats.detoured) >= 1
assert plan.stats.planned_min_stretched_separation > 0.6
assert plan.legs.shape == (plan.first_leg[-1], 7) and plan.flock_time == plan.stats.flock_time

seen = []
result = tps_sim.fly(scenario, plan=plan, engine="fast", progress=lambda *both: seen.append(both))
assert result.plan is plan and result.summary.verdict == "safe" and seen
assert result.log.position.shape == result.log.reference.shape == (len(result.log.t), 2, 3)
assert result.summary.closest_names == ("d0", "d1") and result.summary.stretched.intrusions == 0

legs = np.array([[2.0, 0, 1, 0, 1, 1, 1], [-2.0, 0.2, 1, 0, 1, 1, 1]])
reckless = tps_sim.Plan(("a", "b"), plan.starts, np.arange(3), legs, 0.3, 1.5, 1.0, None)
assert tps_sim.fly(scenario, reckless, "fast").summary.verdict != "safe"

try:
    tps_sim.plan(tps_sim.load_scenario("head-on", overrides={"planner.deadlock": "refuse"}))
    raise AssertionError
except tps_sim.NoPlanError as refusal:
    assert sorted(refusal.drones) == [0, 1]
try:
    tps_sim.load_scenario({"starts": [[0, 0, -5]], "targets": [[0, 0, 1]]})
    raise AssertionError
except tps_sim.InputError as error:
    assert isinstance(error, ValueError)

vehicle = tps_sim.Vehicle.named("crazyflie", motor_lag=0.02)
made = gym.make(
    "tps_sim.envs:TPSSwarm-v0", initial_xyzs=plan.starts, vehicle=vehicle, engine="fast"
)
assert isinstance(made.unwrapped, SwarmEnv)
env = SeparationWrapper(made, plan=plan)
pid: Controller = PID(
    vehicle, count=2, dt=1 / 240, feed_forward=True, gains={"kp_xy": 20}, max_tilt=40
)
observation, info = env.reset(seed=0)
pid = copy.deepcopy(pid)
for step in range(int((plan.flock_time + 2) * 240)):
    observation, *_, info = env.step(pid.compute(observation, plan.at(step / 240)))
assert set(info["separation"]) >= {"distance", "pair", "violation", "min_distance"}
assert isinstance(env.summary(), Findings) and env.summary().verdict == "safe"
env.close()


class Hovering:
    def computeControl(self, **_):
        return np.full(4, 14_000.0), None, None


assert (PerDrone([Hovering(), Hovering()], 0.01).compute(observation, plan.at(0)) == 14_000).all()

monitor = Monitor(2, 0.5, names=["a", "b"], vertical_stretch=2, span=0.1, ground=0, due=0)
monitor.observe(0.0, [[-1, 0, 1], [1, 0.3, 1]])
distance, pair = monitor.observe(1.0, [[1, 0, 1], [-1, 0.3, 1]])
assert abs(distance - 0.3) < 1e-9 and pair == (0, 1) and monitor.min_separation == distance
assert [each.names for each in monitor.findings().violations] == [("a", "b")]

swept = tps_sim.sweep(
    scenario, [3.0], 5, vary=("world.latency", [0, 0.01]), risk=0.5, jobs=1, out="swept"
)
assert swept.summary.recommended_safety_factor == 3.0 and len(swept.trials) == 10
assert swept.summary.recommended_by_value == {"0": 3.0, "0.01": 3.0}
assert [row.failures for row in swept.summary.rows] == [0, 0]
print("done")
