"""Add TPS and the separation monitor to an ordinary gym-pybullet-drones loop."""

import numpy as np
from gym_pybullet_drones.control.DSLPIDControl import DSLPIDControl
from gym_pybullet_drones.envs.CtrlAviary import CtrlAviary
from gym_pybullet_drones.utils.enums import DroneModel

import tps_sim
from tps_sim.envs import SeparationWrapper

plan = tps_sim.plan(tps_sim.load_scenario("head-on"))
n, rate = len(plan.starts), 48
env = SeparationWrapper(
    CtrlAviary(num_drones=n, initial_xyzs=plan.starts, ctrl_freq=rate), plan=plan
)
pids = [DSLPIDControl(DroneModel.CF2X) for _ in range(n)]
obs, info = env.reset()
for step in range(int((plan.flock_time + 2) * rate)):
    position, velocity, _ = plan.at(step / rate)
    rpm = [
        pids[i].computeControlFromState(1 / rate, obs[i], position[i], target_vel=velocity[i])[0]
        for i in range(n)
    ]
    obs, reward, terminated, truncated, info = env.step(np.array(rpm))
summary = env.summary()
print(f"{summary.verdict}: {summary.min_separation:.3f} m at {summary.closest_time:.2f} s")
env.close()
