import numpy as np
import oracle
import pytest
from making import planned


@pytest.mark.parametrize(("length", "duration"), [(100.0, 100 / 10 + 10 / 4 + 10 / 8), (6.0, 3.0)])
def test_trapezoid_and_triangle_follow_the_closed_form(length, duration):
    plan = planned(
        [[0, 0, 1]], [[0.6 * length, 0.8 * length, 1]], limits={"v_max": 10, "a_max": 2, "d_max": 4}
    )
    assert plan.flock_time == pytest.approx(duration)
    t = np.linspace(-1, duration + 1, 2001)
    position, velocity, acceleration = np.array([plan.at(x) for x in t])[:, :, 0].transpose(1, 0, 2)
    np.testing.assert_allclose(position, oracle.track(plan, 0, t), atol=1e-9)
    np.testing.assert_allclose(np.gradient(position, t, axis=0), velocity, atol=0.02)
    assert set(np.round(acceleration @ [0.6, 0.8, 0], 9)) == {2, 0, -4}


def test_a_drone_that_stays_put_has_no_leg():
    plan = planned([[0, 0, 1], [5, 0, 1]], [[0, 0, 1], [5, 5, 1]])
    assert plan.first_leg.tolist() == [0, 0, 1]
    assert plan.at(1.0).position[0].tolist() == [0, 0, 1]


def test_climb_and_descent_limits_bound_the_vertical_speed_alone():
    limits = {"v_max": 10, "climb_max": 2, "descent_max": 1}
    plan = planned(
        [[0, 0, 0], [0, 10, 40], [0, 20, 5]], [[30, 0, 40], [30, 10, 0], [90, 20, 5]], limits=limits
    )
    velocity = np.array([plan.at(t).velocity for t in np.linspace(0, plan.flock_time, 200)])
    assert velocity[:, 0, 2].max() == pytest.approx(2)
    assert velocity[:, 1, 2].min() == pytest.approx(-1)
    assert velocity[:, 2, 0].max() == pytest.approx(10)
