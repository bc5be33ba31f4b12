"""2,000 drones on pads 1 m apart, through three formations and back to their own pads."""

from common import report, timed

import tps_sim


def show(count: int) -> tps_sim.Scenario:
    formations = [
        {"shape": "sphere", "spacing": 4, "bottom": 20, "hold": 5},
        {"shape": "grid", "orientation": [90, 0, 0], "spacing": 3.6, "bottom": 20, "hold": 5},
        {"shape": "cube", "count": count * 3 // 4, "spacing": 4, "bottom": 20, "hold": 5},
    ]
    return tps_sim.load_scenario(
        {
            "starts": {"shape": "grid", "count": count, "spacing": 1},
            "formations": formations,
            "targets": {"points": "starts", "assignment": "fixed"},
            "assignment": "optimal",
            "limits": {"v_max": 8, "a_max": 3, "climb_max": 2, "descent_max": 2},
            "safety": {"r_col": 2, "near_ground": {"height": 2.5, "r_col": 0.5}},
        }
    )


tps_sim.plan(show(200))  # compiles
scenario, plans = show(2000), []
seconds = timed(lambda: plans.append(tps_sim.plan(scenario)))
stats = plans[0].stats
assert stats
assert (plans[0].targets == plans[0].starts).all()
print(
    f"The show lasts {stats.flock_time:.0f} s, {stats.time_overhead:.2f} times the ideal, with "
    f"{stats.detours} detours. Drones keep {stats.planned_min_separation:.3f} m apart in the air."
)
report("Planning and verifying it", seconds, " s", most=120)
