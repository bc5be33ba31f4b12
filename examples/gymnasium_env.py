"""Our Gymnasium environment in gusty wind, flown by our PID in a loop of your own."""

import gymnasium as gym

import tps_sim
from tps_sim.controllers import PID
from tps_sim.envs import SeparationWrapper

plan = tps_sim.plan(tps_sim.load_scenario("head-on"))
world = {"wind": {"speed": 1, "turbulence": "light"}, "positioning": "mocap"}
env = gym.make(
    "tps_sim.envs:TPSSwarm-v0", initial_xyzs=plan.starts, vehicle="crazyflie", world=world
)
env = SeparationWrapper(env, plan=plan)
pid = PID("crazyflie", count=len(plan.starts), dt=1 / 240)
obs, info = env.reset(seed=7)
for step in range(int((plan.flock_time + 2) * 240)):
    obs, reward, terminated, truncated, info = env.step(pid.compute(obs, plan.at(step / 240)))
print(f"{env.summary().verdict}: {info['separation']['min_distance']:.3f} m")
env.close()
