"""The PyBullet engine against CtrlAviary and against bare PyBullet; scaling; a large flight."""

import gc
import warnings
from functools import partial
from unittest import mock

import numpy as np
from common import best_of, peak_memory, report, timed

import tps_sim
from tps_sim.common.quiet import pybullet, silenced
from tps_sim.common.upstream import import_upstream
from tps_sim.envs.bullet import BulletWorld
from tps_sim.envs.draws import Draws
from tps_sim.envs.physics import make_flock

RATE = 240
warnings.simplefilter("ignore")


def flock(count: int, aerodynamics: bool) -> tps_sim.Scenario:
    """Crazyflies in two layers, flying 4 m."""
    starts = np.indices((count // 20, 10, 2)).reshape(3, -1).T + np.array([0.0, 0.0, 1.0])
    return tps_sim.load_scenario(
        {
            "starts": starts.tolist(),
            "targets": (starts + np.array([4, 0, 0])).tolist(),
            "limits": {"v_max": 1, "a_max": 1},
            "safety": {"r_col": 0.3},
            "vehicle": {"preset": "crazyflie", **({} if aerodynamics else {"rotor_drag": [0, 0]})},
            "world": {"downwash": aerodynamics, "ground_effect": aerodynamics},
        }
    )


def ours(scenario: tps_sim.Scenario, engine: str) -> float:
    """Seconds a drone-step, with controller, monitor and log."""
    summary = tps_sim.fly(scenario, tps_sim.plan(scenario), engine).summary
    assert summary.verdict == "safe"
    return summary.flight_seconds / summary.drone_steps


def aviary(scenario: tps_sim.Scenario, physics: str, steps: int = 48) -> float:
    """An ordinary loop of CtrlAviary and DSLPIDControl, with no monitor."""
    enums, plan, n = import_upstream("utils.enums"), tps_sim.plan(scenario), len(scenario.starts)
    with silenced():
        env = import_upstream("envs.CtrlAviary").CtrlAviary(
            num_drones=n,
            initial_xyzs=plan.starts,
            physics=enums.Physics(physics),
            pyb_freq=RATE,
            ctrl_freq=RATE,
        )
    pids = [
        import_upstream("control.DSLPIDControl").DSLPIDControl(enums.DroneModel.CF2X)
        for _ in range(n)
    ]
    first = env.reset()[0]

    def loop() -> None:
        observation = first
        for step in range(steps):
            goals = plan.at(step / RATE).position
            rpm = [
                pid.computeControlFromState(1 / RATE, state, goal)[0]
                for pid, state, goal in zip(pids, observation, goals, strict=True)
            ]
            observation = env.step(np.array(rpm))[0]

    with env:
        return timed(loop) / (steps * n)


def over_bare(scenario: tps_sim.Scenario) -> float:
    """A flight's cost over that of its own PyBullet calls, with their arguments made beforehand.

    The calls are replayed in a second world, in turns of half a second with the flight itself.
    """
    calls, step = [], BulletWorld.step

    def recorded(world: BulletWorld) -> None:
        state, wrench = world._flock.state, world._flock.bodies.wrench
        arguments = (part.tolist() for part in (wrench[:, :3], state[:, :3], wrench[:, 3:]))
        calls.append(list(zip(world.bodies, *arguments, strict=True)))
        step(world)

    with mock.patch.object(BulletWorld, "step", recorded):
        ours(scenario, "pybullet")
    gc.freeze()  # or the collector would walk the recording during the timed flight
    p, starts = pybullet(), np.array(scenario.starts)
    draws = Draws.for_world(scenario.world, 0, len(starts))
    world = BulletWorld(make_flock(starts, scenario.vehicle, scenario.world, RATE, draws)[0])
    client, frame = world.client, p.WORLD_FRAME

    def replay() -> None:
        for loads in calls[len(turns) * RATE // 2 :][: RATE // 2]:
            for body, force, centre, torque in loads:
                p.applyExternalForce(body, -1, force, centre, frame, client)
                p.applyExternalTorque(body, -1, torque, frame, client)
            p.stepSimulation(client)
            for body in world.bodies:
                p.getBasePositionAndOrientation(body, client)
                p.getBaseVelocity(body, client)

    def take_turn(flown: float, total: float) -> None:
        if flown > len(turns) / 2:
            turns.append(timed(replay))

    turns: list[float] = []
    summary = tps_sim.fly(scenario, tps_sim.plan(scenario), progress=take_turn).summary
    world.close()
    gc.unfreeze()
    return (summary.flight_seconds - sum(turns)) / sum(turns)


plain, full = flock(100, False), flock(100, True)
jobs = {
    "ours": partial(ours, plain, "pybullet"),
    "aviary": partial(aviary, plain, "pyb"),
    "ours with aerodynamics": partial(ours, full, "pybullet"),
    "aviary with aerodynamics": partial(aviary, full, "pyb_gnd_drag_dw"),
}
for engine in ("pybullet", "fast"):
    jobs |= {
        f"{engine} paper-{n}": partial(ours, tps_sim.load_scenario(f"paper-{n}"), engine)
        for n in (100, 1000)
    }
slow = {name: jobs.pop(name) for name in list(jobs) if name.startswith("pybullet paper")}
cost = best_of(3, jobs) | best_of(1, slow)
for name, seconds in cost.items():
    print(f"  {name}: {1e6 * seconds:.3g} us a drone-step")
report("Faster than CtrlAviary", cost["aviary"] / cost["ours"], "x", least=10)
with_air = cost["ours with aerodynamics"]
report("The same with aerodynamics", cost["aviary with aerodynamics"] / with_air, "x", least=40)
report("Cost over bare PyBullet", np.median([over_bare(full) for _ in range(5)]), "x", most=1.5)
for engine in ("pybullet", "fast"):
    growth = cost[f"{engine} paper-1000"] / cost[f"{engine} paper-100"]
    report(f"A drone-step at 1,000 drones over 100, {engine}", growth, "x", most=2)
report(
    "Memory of run paper-5000 --engine fast",
    peak_memory("run", "paper-5000", "--engine", "fast"),
    " GB",
    most=2,
)
