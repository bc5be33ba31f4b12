"""Against the real gym_pybullet_drones code."""

import sys

import numpy as np
import pybullet
import pytest
from gym_pybullet_drones.control.DSLPIDControl import DSLPIDControl
from gym_pybullet_drones.envs.CtrlAviary import CtrlAviary
from gym_pybullet_drones.envs.VelocityAviary import VelocityAviary
from making import flown

from tps_sim import InputError, Vehicle
from tps_sim.envs import SeparationWrapper, SwarmEnv


@pytest.mark.parametrize("engine", ["pybullet", "fast"])
def test_our_crazyflie_and_theirs_agree_within_a_millimetre(engine):
    start = np.array([[0.0, 0.0, 10.0]])
    theirs = CtrlAviary(initial_xyzs=start)
    pybullet.changeDynamics(
        int(theirs.DRONE_IDS[0]),
        -1,
        linearDamping=0,
        angularDamping=0,
        physicsClientId=theirs.CLIENT,
    )
    bare = Vehicle.named("crazyflie", motor_lag=0, rotor_drag=(0, 0))
    with theirs, SwarmEnv(start, bare, {"ground_effect": False}, engine=engine) as ours:
        ours.reset(seed=0)
        tilts = []
        for t in np.arange(480) / 240:
            rpm = theirs.HOVER_RPM * (1.03 + 0.02 * np.cos(np.array([[5.0, 7.0, 9.0, 11.0]]) * t))
            mine, reference = ours.step(rpm)[0][0], theirs.step(rpm)[0][0]
            tilts.append(abs(reference[7:10]))
    assert np.linalg.norm(reference[:3] - start) > 1
    assert np.max(tilts, axis=0).min() > 0.05  # it rolled, pitched and yawed
    assert np.linalg.norm(mine[:3] - reference[:3]) < 1e-3
    np.testing.assert_allclose(mine, reference, atol=2e-3)  # every column means the same


def test_lab_grid_is_safe_with_their_controller_in_their_aviary(cli, monkeypatch):
    calls, real = [], DSLPIDControl.computeControl
    monkeypatch.setattr(
        DSLPIDControl, "computeControl", lambda *a, **k: calls.append(1) or real(*a, **k)
    )
    outcome = cli("run", "lab-grid", "--engine", "aviary", "--json", "--out", "run")
    assert (outcome.code, outcome.json["verdict"]) == (0, "safe")
    assert len(calls) == outcome.json["drone_steps"]
    assert outcome.json["scenario"]["world"]["downwash"] is False  # as it was flown
    assert abs(np.load("run/flight.npz")["position"][1, :, 2]).max() < 1e-3  # z = 0 is standing


@pytest.mark.parametrize(("engine", "controller"), [("pybullet", "dslpid"), ("aviary", "pid")])
def test_controllers_and_environments_mix(engine, controller):
    summary = flown("head-on", engine, controller=controller).summary
    assert summary.verdict == "safe"
    assert summary.max_tracking_error < 0.12


def test_what_the_user_sets_chooses_the_physics_mode_or_is_applied_on_top():
    plain = flown("head-on", "aviary", controller="pid")
    changed = flown(
        "head-on", "aviary", controller="pid", world__ground_effect=True, world__latency=0.05
    )
    modes = [run.summary.scenario["simulation"]["aviary_physics"] for run in (plain, changed)]
    assert modes == ["pyb", "pyb_gnd"]
    assert changed.summary.max_tracking_error > plain.summary.max_tracking_error + 0.02
    again = flown(changed.summary.scenario, "aviary")
    np.testing.assert_array_equal(again.log.position, changed.log.position)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"vehicle": "x500"}, "x500"),
        ({"vehicle__mass": 0.03}, "vehicle.mass"),
        ({"vehicle__motor_lag": 0.02}, "vehicle.motor_lag"),
        ({"world__wind__speed": 2}, "world.wind"),
        ({"world__wind__turbulence": "light"}, "world.wind"),
        ({"world__mass_spread": 0.1}, "mass_spread"),
        ({"world__downwash": True, "simulation__aviary_physics": "pyb"}, "downwash: true"),
        ({"world__downwash": False, "simulation__aviary_physics": "pyb_dw"}, "downwash: false"),
        ({"simulation__aviary_physics": "dyn"}, "no ground"),
        ({"starts__centre": [500, 0, 0]}, "ground ends"),
        ({"controller__gains__kp_z": 9}, "for the controller pid"),
    ],
)
def test_what_it_cannot_model_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        flown("lab-grid", "aviary", **overrides)


def test_without_the_package_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gym_pybullet_drones.control.DSLPIDControl", None)
    with pytest.raises(InputError, match=r"pip install .*gym-pybullet-drones"):
        flown("lab-grid", "aviary")


def test_the_wrapper_catches_a_violation_in_another_kind_of_aviary():
    aviary = VelocityAviary(
        num_drones=2, initial_xyzs=np.array([[-0.4, 0, 1], [0.4, 0.2, 1]]), ctrl_freq=48
    )
    with SeparationWrapper(aviary, r_col=0.3) as env:
        env.reset()
        infos = [env.step(np.array([[1.0, 0, 0, 1], [-1.0, 0, 0, 1]]))[4] for _ in range(144)]
        assert [infos[k]["separation"]["violation"] for k in (0, -1)] == [False, False]
        assert any(info["separation"]["violation"] for info in infos)
        assert (env.summary().verdict, env.summary().min_separation) == (
            "violation",
            pytest.approx(0.2, abs=0.01),
        )
        env.reset()
        assert env.summary().verdict == "safe"
