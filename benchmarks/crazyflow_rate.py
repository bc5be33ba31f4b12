"""Print Crazyflow's drone-steps a second. `fast_engine.py` runs this in Crazyflow's environment."""

import sys
import time

import jax
import numpy as np
from crazyflow.control import Control
from crazyflow.sim import Sim

worlds, drones = int(sys.argv[1]), int(sys.argv[2])
sim = Sim(n_worlds=worlds, n_drones=drones, control=Control.state, device="cpu")
command = np.zeros(sim.data.controls.state.cmd.shape)
command[..., :3] = np.asarray(sim.data.states.pos) + np.array([1.0, 1.0, 1.0])
command[..., 12] = 1.0  # the w of a level quaternion
rates = []
for _ in range(4):  # the first round compiles
    sim.reset()
    sim.state_control(command)
    began = time.perf_counter()
    sim.step(500)
    jax.block_until_ready(sim.data)
    rates.append(worlds * drones * 500 / (time.perf_counter() - began))
print(max(rates))
