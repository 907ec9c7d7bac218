from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import voltvar as vv
from cases import SEEDS, random_curves, tree_case
from voltvar.model.limits import broken_table8_limits

ONE = vv.Inverters([7], p_kw=100)


def test_default_curves_are_category_b():
    curves = vv.default_curves(ONE)
    assert_allclose(curves.v_pu, [[0.92, 0.98, 1.02, 1.08]])
    assert_allclose(1e4 * curves.q_pu, [[44, 0, 0, -44]])
    assert broken_table8_limits(curves, ONE) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_curves_interpolate_their_points(seed):
    curves, voltage = random_curves(tree_case(0), seed), np.linspace(0.8, 1.2, 401)
    expected = [np.interp(voltage, v, q) for v, q in zip(curves.v_pu, curves.q_pu, strict=True)]
    assert_allclose(curves.reactive_power(voltage[:, None]).T, expected, atol=1e-14)


@pytest.mark.parametrize(
    ("field", "point", "value", "setting"),
    [
        ("v_pu", 0, 0.8199, "V1"),
        ("v_pu", 0, 0.9601, "V1"),
        ("v_pu", 1, 0.9699, "V2"),
        ("v_pu", 1, 1.0001, "V2"),
        ("v_pu", 2, 0.9999, "V3"),
        ("v_pu", 2, 1.0301, "V3"),
        ("v_pu", 3, 1.0399, "V4"),
        ("v_pu", 3, 1.1801, "V4"),
        ("q_pu", 0, 0.0045, "Q1"),
        ("q_pu", 0, -1e-6, "Q1"),
        ("q_pu", 1, 0.0045, "Q2"),
        ("q_pu", 2, -0.0045, "Q3"),
        ("q_pu", 3, 1e-6, "Q4"),
        ("q_pu", 3, -0.0045, "Q4"),
    ],
)
def test_each_table_8_range_is_checked(field, point, value, setting):
    curves = vv.default_curves(ONE)
    points = getattr(curves, field).copy()
    points[0, point] = value
    (message,) = broken_table8_limits(replace(curves, **{field: points}), ONE)
    assert f"{setting} of inverter_1 at bus 7" in message


@pytest.mark.parametrize("v_ref", [0.9499, 1.0501])
def test_the_reference_voltage_is_checked(v_ref):
    (message,) = broken_table8_limits(vv.Curves.symmetric(v_ref, 0, 0.02, 0.001), ONE)
    assert "VRef" in message


def test_points_out_of_order_are_refused():
    with pytest.raises(vv.InputError, match="do not rise"):
        vv.Curves.symmetric(1.0, 0.03, 0.02, 0.1)
