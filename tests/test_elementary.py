"""The logarithm and the exponential of SIMD lanes, against exact arithmetic."""

import math
from decimal import Decimal

import numba
import numpy as np

from tps_sim.kernels.columns import as_columns, zero_columns
from tps_sim.kernels.elementary import exp, log
from tps_sim.kernels.lanes import simd_rows


@numba.njit(error_model="numpy")
def in_lanes(given, out):
    for i in simd_rows(0, len(given)):
        out[i, 0], out[i, 1] = log(given[i, 0]), exp(given[i, 1])
        out[i, 2] = float(math.floor(given[i, 1]))


def computed(logs, exps):
    out = zero_columns(len(logs), 3)
    in_lanes(as_columns(np.column_stack([logs, exps])), out)
    return out.T


def test_they_are_within_three_units_in_the_last_place_and_the_same_for_one_number():
    rng = np.random.default_rng(0)
    near = [1.0, 2.0, 0.5, math.sqrt(2), math.sqrt(0.5), 1 + 1e-15, 1 - 1e-16]
    x = np.concatenate([10 ** rng.uniform(-300, 300, 1000), rng.uniform(0.5, 2, 3000), near])
    y = np.concatenate([rng.uniform(-700, 700, 1000), rng.uniform(-1, 1, 3000), np.log(near)])
    logs, exps, floors = computed(x, y)
    for found, given, exact, single in ((logs, x, Decimal.ln, log), (exps, y, Decimal.exp, exp)):
        wanted = np.array([float(exact(Decimal(each))) for each in given])
        assert (abs(found - wanted) <= 3 * np.spacing(abs(wanted))).all()
        assert found.tolist() == [*map(single, given)]
    assert (floors == np.floor(y)).all()


def test_a_diverged_drone_stays_diverged():
    logs, exps, floors = computed([math.nan, math.inf], [math.nan, math.nan])
    assert np.isnan([logs, exps]).all()
    assert (floors == 0).all()
