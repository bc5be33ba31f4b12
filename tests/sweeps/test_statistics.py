import numpy as np
import pytest
from scipy.stats import binom

from tps_sim.sweeps.results import Row
from tps_sim.sweeps.statistics import recommend, separation_at_risk, trials_needed, upper_bound


@pytest.mark.parametrize(("failures", "trials"), [(0, 1), (0, 299), (1, 10), (7, 300), (99, 100)])
def test_the_bound_is_where_so_few_failures_have_a_5_percent_chance(failures, trials):
    assert binom.cdf(failures, trials, upper_bound(failures, trials)) == pytest.approx(0.05)


@pytest.mark.parametrize(("risk", "needed"), [(0.01, 299), (0.05, 59), (0.001, 2995)])
def test_the_trials_needed_are_the_fewest(risk, needed):
    assert trials_needed(risk) == needed
    assert upper_bound(0, needed) < risk <= upper_bound(0, needed - 1)
    assert upper_bound(needed, needed) == 1


def rows(*bounds):
    return [
        Row(safety_factor=k, value=None, plannable=b is not None, failure_upper_bound=b)
        for k, b in enumerate(bounds, 1)
    ]


def test_a_lucky_small_factor_is_not_recommended():
    assert recommend(rows(0.5, 0.005, 0.005, None), 0.01) == 2
    assert recommend(rows(0.005, 0.02, 0.005), 0.01) == 3
    assert recommend(rows(0.005, 0.005, 0.02, None), 0.01) is None
    assert recommend(rows(None, None), 0.01) is None


def test_with_a_second_axis_the_factor_must_hold_at_every_value():
    assert recommend(rows(0.005, 0.005, 0.005) + rows(0.5, 0.005, None), 0.01) == 2
    assert recommend(rows(0.005, 0.005) + rows(0.5, None), 0.01) is None


def test_a_failed_check_anywhere_stops_the_recommendation():
    doubted = rows(0.005, 0.005)
    doubted[0] = doubted[0].model_copy(update={"doubts": ["it was fooled"]})
    assert recommend(doubted, 0.01) is None


def test_the_separation_that_holds_is_undercut_no_more_often_than_the_risk():
    """Of uniform separations, a share x lies under x."""
    limits = [separation_at_risk(each, 0.1) for each in np.random.default_rng(0).random((1000, 93))]
    assert 0.93 < np.mean(np.less(limits, 0.1)) < 0.99
    assert separation_at_risk([1.0] * 28, 0.1) is None
