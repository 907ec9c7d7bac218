"""The standard inverter and the lag, against closed forms, differences and the loop itself."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import voltvar as vv
from cases import SEEDS, awkward_case, day33_case, outcome, random_curves, sensitivities
from voltvar.model.stability import lagged_gain, response_share


def one_inverter(sun, **nameplate):
    feeder = vv.Feeder([0, 1], [-1, 0], 0.3, 0.2)
    inverters = vv.Inverters([1], 100, **{"q_max_kvar": 40} | nameplate)
    scenarios = vv.Scenarios.from_multipliers(feeder, inverters, np.ones(len(sun)), sun)
    return vv.Case(feeder, inverters, scenarios, capability="standard")


def test_the_reactive_limit_wakes_with_the_sun():
    sun = [-0.01, 0, 0.049, 0.05, 0.1, 0.2, 0.6]
    assert_allclose(1e4 * one_inverter(sun).delivered(-1.0).q[:, 0], [0, 0, 0, -10, -20, -40, -40])
    assert_allclose(1e4 * one_inverter(sun, reactive_at_night=True).delivered(1.0).q, 40)
    # The share is of the inverter's own rating, here half the array's.
    assert_allclose(1e4 * one_inverter([0.05], s_kva=50).delivered(1.0).q, 20)


def test_active_power_gives_way_at_the_rating():
    case = one_inverter([0.9, 1.0, 1.2], q_max_kvar=60)
    assert_allclose(1e4 * case.delivered(-0.006).p, 80)
    assert_allclose(case.curtailed_kw(-0.006), [10, 20, 40])
    assert_allclose(case.curtailed_kw(0.0), [0, 0, 20], atol=1e-12)
    assert not case.with_options("ideal").curtailed_kw(-0.006).any()


def test_no_control_and_the_default_curves_match_the_reference_day():
    case = day33_case()
    default = vv.default_curves(case.inverters)
    for share, expected in ((0, (1.0731, 100, 57.611)), (1, (1.0564, 43, 64.200))):
        found = outcome(case, replace(default, q_pu=share * default.q_pu))
        assert (round(found["v_max"], 4), found["violations"], round(found["kw"], 3)) == expected


def dark_to_bright(seed):
    case = awkward_case(seed)
    sun = np.array([0.0, 0.1, 0.99, 1.0])[:, None] * case.inverters.p_pu
    return replace(case, scenarios=replace(case.scenarios, pv_pu=sun), capability="standard")


@pytest.mark.parametrize("model", ["linear", "ac"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_loop_of_standard_inverters_ends_at_their_equilibrium(seed, model):
    case = dark_to_bright(seed)
    curves = random_curves(case, seed, 0.6)
    q, limit = np.zeros(case.q_limit_pu.shape), case.limits.q_limit
    for _ in range(200):
        asked = curves.reactive_power(case.voltages(q, model)[:, case.inverter_bus])
        q = np.clip(asked, -limit, limit)
    assert case.curtailed_kw(q).any() and not q[0].any()
    ideal = case.with_options("ideal")
    found = vv.equilibrium(ideal, curves, model, capability="standard")
    assert_allclose(found.q_pu, q, atol=1e-10)
    last = vv.simulate(ideal, curves, model, tolerance_pu=1e-9, capability="standard").q_pu[-1]
    assert_allclose(last, q, atol=1e-7)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_the_contraction_rate_includes_the_curtailment(seed):
    case = dark_to_bright(seed).select([3])
    curves, q = random_curves(case, seed), -0.9 * case.q_limit_pu
    jacobian = sensitivities(lambda q: case.voltages(q, "ac"), q)[0, case.inverter_bus]
    root, flow = np.sqrt(curves.steepest_slope), case.power_flow(q)
    rate = vv.contraction_rate(case, curves, flow)
    assert rate == pytest.approx(np.linalg.norm(root[:, None] * jacobian * root, 2), rel=1e-6)
    assert rate > 1.2 * vv.contraction_rate(case.with_options("ideal"), curves, flow)


@pytest.mark.parametrize("seed", SEEDS)
def test_below_the_lagged_limit_every_sequence_of_slopes_settles(seed):
    """Half the inverters curtail, so J is far from symmetric."""
    rng, case, share = np.random.default_rng(seed), dark_to_bright(seed).select([3]), 0.37
    curves, q = random_curves(case, seed), case.q_limit_pu * [-0.95, 0.95, 0.01, -0.95, 0.01, 0.01]
    jacobian = sensitivities(lambda q: case.voltages(q, "ac"), q)[0, case.inverter_bus]
    gain = lagged_gain(case, curves, case.power_flow(q), share)
    root = np.sqrt(curves.steepest_slope)
    m = root[:, None] * jacobian * root
    # The exact criterion, by a sweep round the numerical range.
    turned = (np.exp(1j * np.linspace(0, np.pi, 400)) - (1 - share))[:, None, None] * m
    exact = np.linalg.eigvalsh(turned + turned.conj().swapaxes(1, 2)).max() / (2 * share)
    assert exact <= gain * (1 + 1e-6) <= 1.3 * exact
    slope, errors = curves.steepest_slope * 0.97 * (2 / share - 1) / gain, rng.normal(size=(50, 6))
    for _ in range(600):
        acting = slope * (rng.random((50, 6)) < np.linspace(0.3, 1, 50)[:, None])
        errors -= share * (errors + acting * (errors @ jacobian.T))
    assert np.abs(errors).max() < 1e-6


def test_a_lag_earns_a_rising_curve_nothing():
    case, share = one_inverter([0.5]), response_share(5.0, 1.0)
    falling = vv.Curves.symmetric(1.0, 0.0, 0.02, 0.2)  # a loop gain of 2
    for sign, allowed in ((1, True), (-1, False)):
        curves = replace(falling, q_pu=sign * falling.q_pu)
        assert (lagged_gain(case, curves, None, share) < 2 / share - 1) == allowed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"capability": "real"}, "ideal, standard"),
        ({"band": (1.05, 0.95)}, "two rising voltages"),
        ({"band": (95, 105)}, "in per unit"),
        ({"band": 0.05}, "two rising voltages"),
        ({"target": 230}, "target is in per unit"),
    ],
)
def test_a_cases_options_are_checked(options, cause):
    with pytest.raises(vv.InputError, match=cause):
        one_inverter([0.5]).with_options(**options)
