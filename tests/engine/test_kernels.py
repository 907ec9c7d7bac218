"""The compiled cost, gradients and optimiser, against the dense model and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize, rosen, rosen_der

import voltvar as vv
from cases import SEEDS, awkward_case, random_curves, tree_case
from voltvar.engine.fast import penalty, quasi_newton, shapes
from voltvar.engine.fast.ac_cost import AcCost
from voltvar.engine.fast.linear_cost import LinearCost
from voltvar.engine.fast.problem import Problem
from voltvar.model.ramps import SHARP, ramps_through


@pytest.mark.parametrize("rate", [0.9, 6.0])  # the steep curves need the safeguard
@pytest.mark.parametrize(("model", "cost"), [("linear", LinearCost), ("ac", AcCost)])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_compiled_cost_equals_the_models(seed, model, cost, rate):
    case = awkward_case(seed) if seed else tree_case(0, scenarios=70)  # 70 makes three blocks
    curves = random_curves(case, seed, rate)
    point = vv.equilibrium(case, curves, model)
    expected = point.vdm + 0.02 * case.losses_kw(point.q_pu, model).mean() / 1000
    ramps = ramps_through(curves.v_pu.copy(), curves.q_pu.copy())
    assert cost(case, 0.02)(ramps, SHARP)[0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("shape", ["symmetric", "full"])
@pytest.mark.parametrize("model", ["linear", "ac"])
@pytest.mark.parametrize("seed", SEEDS[:3])
def test_the_adjoint_gradient_matches_finite_differences(seed, model, shape):
    rng, problem = (
        np.random.default_rng(seed),
        Problem(awkward_case(seed), 0.3, "spectral", model, 0.02),
    )
    low, high, scale = problem.box(shape, None)
    x = rng.uniform(np.maximum(low, -1), np.minimum(high, np.maximum(low, 0) + 4 * scale))
    x[shapes.V_REF] += 0.02
    q_max, limit = problem.q_max, rng.uniform(0.3, 0.7, x.shape[1])
    multipliers = rng.uniform(0, 0.01, (penalty.CONSTRAINTS, x.shape[1]))

    def merit(x):
        ramps, forces = shapes.to_ramps(x, q_max), np.zeros_like(multipliers)
        value, by_ramps = problem.cost(ramps, 3e-3)
        value += penalty.add_ratings(ramps, q_max, multipliers, 0.01, forces, by_ramps)
        by_x = shapes.pull_back(x, q_max, by_ramps)
        value += penalty.add_stability(problem.tree, x, limit, multipliers, 0.01, forces, by_x)
        return value, by_x

    expected = np.zeros_like(x)
    for index in np.ndindex(x.shape):
        nudge = np.zeros_like(x)
        nudge[index] = 1e-4 * scale[index]
        expected[index] = (merit(x + nudge)[0] - merit(x - nudge)[0]) / 2e-4
    assert_allclose(merit(x)[1] * scale, expected, rtol=1e-4, atol=1e-6 * np.abs(expected).max())


def test_the_quasi_newton_method_agrees_with_scipy():
    start, low, high = np.full(6, -0.5), np.full(6, -2.0), np.linspace(0.6, 2.0, 6)
    search = quasi_newton.new_search(start, low, high, np.ones(6))
    for _ in range(300):
        x = search.vectors[quasi_newton.TRIAL]
        quasi_newton.advance(search, rosen(x), rosen_der(x))
    expected = minimize(rosen, start, jac=rosen_der, bounds=np.c_[low, high], tol=1e-15).x
    assert_allclose(search.vectors[quasi_newton.BEST], expected, atol=1e-6)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_the_ac_dispatch_agrees_with_a_general_optimiser(seed):
    case = awkward_case(seed).select([0])
    limit = case.inverters.q_max_pu
    expected = minimize(
        lambda share: 1e3 * case.vdm(case.voltages(share * limit, "ac")),
        np.zeros(len(limit)),
        bounds=[(-1, 1)] * len(limit),
        jac="3-point",
        tol=1e-14,
    )
    assert vv.best_dispatch(case, "ac").vdm == pytest.approx(expected.fun / 1e3, rel=1e-6)


def test_no_dense_matrix_is_formed_on_a_large_feeder():
    import tracemalloc

    case = tree_case(0, buses=4000, inverters=40, scenarios=2)
    vv.design(*case.select([0]).parts)  # loads the kernels
    tracemalloc.start()
    vv.design(*case.parts)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 4000**2 / 20
