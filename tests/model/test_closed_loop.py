from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import voltvar as vv
from cases import (
    SEEDS,
    awkward_case,
    chain_case,
    dense_gain,
    dense_rate,
    random_curves,
    sensitivities,
    tree_case,
)
from voltvar.study.datasets import load_case


def straight(*slopes):
    return vv.Curves.symmetric(1.0, 0.0, 0.18, 0.18 * np.array(slopes))


def test_the_counterexample_breaks_the_norm_bound_and_is_stable():
    case, curves = chain_case([1, 1], [1, 2]), straight(0.9 / 2, 0.9 / 3)
    columns, rows = vv.polytope_sums(case, curves)
    assert_allclose(columns, [0.9 * 5 / 6, 0.9 * 7 / 6])
    assert_allclose(rows, 0.9)
    assert vv.spectral_norm(case, curves) == pytest.approx(0.9 * 1.014, abs=5e-4)
    assert vv.contraction_rate(case, curves) == pytest.approx(0.9)
    assert "polytope" in vv.broken_limits(case, curves, 0.1)[0]
    assert vv.broken_limits(case, curves, 0.1, "spectral") == []


@pytest.mark.parametrize("seed", SEEDS)
def test_stability_measures_match_dense_algebra(seed):
    case = awkward_case(seed)
    curves = random_curves(case, seed)
    gain = dense_gain(case, curves)
    assert vv.contraction_rate(case, curves) == pytest.approx(dense_rate(case, curves), rel=1e-12)
    assert vv.spectral_norm(case, curves) == pytest.approx(np.linalg.norm(gain, 2), rel=1e-12)
    assert_allclose(vv.polytope_sums(case, curves), [gain.sum(axis=0), gain.sum(axis=1)])

    q = np.zeros(case.scenarios.pv_pu.shape)
    jacobians = sensitivities(lambda q: case.voltages(q, "ac"), q)[:, case.inverter_bus]
    root = np.sqrt(curves.steepest_slope)
    expected = np.linalg.norm(root[:, None] * jacobians * root, 2, axis=(1, 2)).max()
    assert vv.contraction_rate(case, curves, case.power_flow(q)) == pytest.approx(expected, 1e-7)


@pytest.mark.parametrize("rate", [0.1, 0.5, 0.9])
def test_one_inverter_settles_as_the_closed_form_says(rate):
    case = chain_case([1.0], [1], load=0.1)  # ṽ = 0.95
    trajectory = vv.simulate(case, straight(rate), tolerance_pu=1e-6)
    first_error = 0.05 * rate / (1 + rate)
    assert trajectory.settling_steps == np.ceil(np.log(1e-6 / first_error) / np.log(rate))
    steps = np.arange(len(trajectory.voltage_pu))
    expected = 0.95 + first_error * (1 - (-rate) ** steps)
    assert_allclose(trajectory.voltage_pu[:, 0, 1], expected, rtol=0, atol=1e-14)


def test_an_unstable_loop_is_reported_and_still_has_an_equilibrium():
    case, curves = chain_case([1.0], [1], load=0.1), straight(30.0)
    trajectory = vv.simulate(case, curves, max_steps=200)
    assert not trajectory.settled
    assert trajectory.settling_steps is None and trajectory.settling_s is None
    assert vv.equilibrium(case, curves).voltage_pu[0, 1] == pytest.approx(1 - 0.05 / 31, abs=1e-11)


def test_default_curves_oscillate_on_the_deep_placement():
    case = load_case(placement="deep")
    curves = vv.default_curves(case.inverters)
    assert vv.spectral_norm(case, curves) == pytest.approx(1.032, abs=5e-4)
    assert not vv.simulate(case, curves, max_steps=500).settled


def test_a_lag_reaches_ninety_percent_in_the_response_time():
    # The curve stays saturated, so the target is a step from 0 to 0.01.
    case, curves = chain_case([1.0], [1], load=0.1), vv.Curves.symmetric(1.0, 0.0, 0.02, 0.01)
    trajectory = vv.simulate(case, curves, response_time_s=5.0, step_s=0.1)
    assert trajectory.q_pu[50, 0, 0] == pytest.approx(0.009)
    assert trajectory.settling_s == pytest.approx(10.0, abs=0.11)  # 1% of the step is left


@pytest.mark.parametrize(("factor", "settles"), [(0.98, True), (1.02, False)])
def test_a_lag_moves_the_stability_boundary(factor, settles):
    boundary = 2 / (1 - 10 ** (-1 / 5)) - 1
    case = chain_case([1.0], [1], load=0.1)
    trajectory = vv.simulate(case, straight(factor * boundary), response_time_s=5.0, step_s=1.0)
    assert trajectory.settled == settles


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("model", ["linear", "ac"])
def test_the_undamped_loop_ends_at_the_equilibrium(seed, model):
    case = tree_case(seed)
    curves = random_curves(case, seed)
    curves = replace(curves, q_pu=curves.q_pu + 0.2 * curves.q_pu[:, :1])  # Q2, Q3 ≠ 0
    q = np.zeros(case.scenarios.pv_pu.shape)
    for _ in range(300):
        q = curves.reactive_power(case.voltages(q, model)[:, case.inverter_bus])
    assert_allclose(vv.equilibrium(case, curves, model).q_pu, q, atol=1e-10)
