"""What safety factor do two Crazyflies need to pass each other with UWB positioning?"""

import tps_sim

result = tps_sim.sweep(
    "head-on", [1.0, 2.0, 3.0, 4.0], risk=0.05, overrides={"world.positioning": "uwb"}
)
for row in result.summary.rows:
    print(f"SF {row.safety_factor}: {row.failures} of {row.trials} flights failed")
print(result.summary.conclusion)
