"""Plan the paper's scenario, fly it in PyBullet, and print the verdict."""

import tps_sim

scenario = tps_sim.load_scenario("paper-10", seed=1)
plan = tps_sim.plan(scenario)
position, velocity, acceleration = plan.at(3.2)  # each (n, 3)
summary = tps_sim.fly(scenario, plan, engine="pybullet").summary
print(f"{summary.verdict}: {summary.min_separation:.3f} m against R_col = {summary.r_col} m")
