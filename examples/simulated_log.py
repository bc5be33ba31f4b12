"""Write a simulated Crazyflie's log, to try `replay` and `calibrate` without a drone.

Its columns are those of a lab's recorder: motion capture, and the firmware's setpoints.
"""

import numpy as np

import tps_sim

corners = [
    [0, 0, 1],
    [1.5, 0, 1],
    [1.5, 1.5, 1.5],
    [-1, 1, 1],
    [-1, -1, 1.5],
    [1, -1, 1],
    [0, 0, 1],
]
scenario = tps_sim.load_scenario(
    {
        "starts": [[0, 0, 0]],
        "formations": [{"points": [corner], "hold": 0.5} for corner in corners],
        "targets": [[0, 0, 0]],
        "limits": {"v_max": 0.8, "a_max": 1.0},
        "vehicle": "crazyflie-2.1",
        "controller": {"name": "crazyflie-pid", "setpoints": "position"},
        "world": {"positioning": "mocap", "unmodelled_force": {"acceleration": 0.15}},
    }
)
log = tps_sim.fly(scenario, tps_sim.plan(scenario), engine="fast").log
rows = np.column_stack([log.t, log.position[:, 0], log.reference[:, 0]])
header = "t,x,y,z,ctrltarget.x,ctrltarget.y,ctrltarget.z"
np.savetxt("simulated.csv", rows, "%.4f", ",", header=header, comments="")
print(f"Wrote simulated.csv, with {log.t[-1]:.0f} s of simulated flight.")
