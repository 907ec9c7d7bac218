"""pysunspec2 loads our model 705, and the rounded curves keep every limit."""

import numpy as np
import pytest
from sunspec2.file.client import FileClientDevice

import voltvar
from voltvar.model.limits import ROUNDING, broken_table8_limits


def load(path):
    device = FileClientDevice(str(path))
    device.scan()
    return device.models[705][0]


def as_loaded(paths, inverters):
    """Return the curves as pysunspec2 scales them."""
    stored = [load(path).Crv[1] for path in paths]
    percent = np.array([[point.Var.cvalue for point in curve.Pt] for curve in stored])
    return voltvar.Curves(
        [curve.VRef.cvalue / 100 for curve in stored],
        [[point.V.cvalue / 100 for point in curve.Pt] for curve in stored],
        percent / 100 * inverters.s_kva[:, None] / 1e4,
    )


def test_registers_hold_the_curves(case_and_curves, tmp_path):
    case, curves = case_and_curves
    paths = voltvar.export(curves, case.inverters, "sunspec", tmp_path)
    for path, takes_part in zip(paths, case.inverters.takes_part, strict=True):
        model = load(path)
        assert not model.error_info
        assert len(model.get_mb()) == 2 * (model.L.value + 2)
        assert model.Ena.value == takes_part
        assert [curve.ReadOnly.value for curve in model.Crv] == [1, 0]
        symbols = {item["value"]: item["name"] for item in model.Crv[1].DeptRef.pdef["symbols"]}
        assert symbols[model.Crv[1].DeptRef.value] == "VA_MAX_PCT"
    rounded = as_loaded(paths, case.inverters)
    assert rounded.v_pu == pytest.approx(curves.v_pu, abs=1e-4)
    # One step of voltage on the steepest ramp that Table 8 allows is 0.5% of its height.
    assert (0.006 * case.inverters.q_max_pu >= np.abs(rounded.q_pu - curves.q_pu).T).all()
    assert not broken_table8_limits(rounded, case.inverters)
    assert voltvar.contraction_rate(case, rounded) <= voltvar.contraction_rate(case, curves) + 1e-12


def test_a_design_keeps_its_stability_margin(designed, tmp_path):
    case, curves = designed
    paths = voltvar.export(curves, case.inverters, "sunspec", tmp_path)
    assert voltvar.broken_limits(case, as_loaded(paths, case.inverters), epsilon=0.01) == []


def test_round_settings_stay_as_they_are(tmp_path):
    inverters = voltvar.Inverters(["1"], p_kw=7.6)
    (path,) = voltvar.export(voltvar.default_curves(inverters), inverters, "sunspec", tmp_path)
    points = [(point.V.cvalue, point.Var.cvalue) for point in load(path).Crv[1].Pt]
    assert points == [(92, 44), (98, 0), (102, 0), (108, -44)]


def test_rounding_keeps_table_8_and_never_steepens(tmp_path):
    random, count = np.random.default_rng(705), 400

    def between(low, high):
        """Return values that often lie on an end of their range, or next to it."""
        share = random.choice([0.0, 1.0, 1e-3, np.nan, np.nan], count)
        return low + (high - low) * np.where(np.isnan(share), random.random(count), share)

    s_kva = random.uniform(3, 5000, count)
    inverters = voltvar.Inverters(range(count), s_kva, between(0.01, 1) * s_kva * 0.999, s_kva)
    v_ref, limit = between(0.95, 1.05), inverters.q_max_pu
    v2, v3 = v_ref - between(0, 0.03), v_ref + between(0, 0.03)
    v = [between(v_ref - 0.18, v2 - 0.02), v2, v3, between(v3 + 0.02, v_ref + 0.18)]
    q2 = between(-limit, limit)
    q3 = np.where((v2 == v3) | (random.random(count) < 0.5), q2, between(-limit, limit))
    q = [between(0, limit), q2, q3, -between(0, limit)]
    curves = voltvar.Curves(v_ref, np.transpose(v), np.transpose(q))

    rounded = as_loaded(voltvar.export(curves, inverters, "sunspec", tmp_path), inverters)
    assert broken_table8_limits(rounded, inverters) == []
    assert (rounded.steepest_slope <= curves.steepest_slope * (1 + ROUNDING)).all()


def test_centred_points_keep_the_true_reference_and_table_8(awkward, tmp_path):
    case, curves = awkward
    absolute, centred = (
        as_loaded(
            voltvar.export(curves, case.inverters, "sunspec", tmp_path, centred=centred),
            case.inverters,
        )
        for centred in (False, True)
    )
    assert centred.v_ref_pu == pytest.approx(curves.v_ref_pu)
    assert centred.v_pu + centred.v_ref_pu[:, None] - 1 == pytest.approx(absolute.v_pu, abs=1e-12)
    around_one = voltvar.Curves(np.ones(len(curves)), centred.v_pu, centred.q_pu)
    assert broken_table8_limits(around_one, case.inverters) == []


@pytest.mark.parametrize(("asked_s", "set_s"), [(None, 5), (30, 30), (2.2, 2.2), (1.001, 1.01)])
def test_the_response_time_is_never_rounded_down(awkward, tmp_path, asked_s, set_s):
    case, curves = awkward
    paths = voltvar.export(curves, case.inverters, "sunspec", tmp_path, response_time_s=asked_s)
    assert load(paths[0]).Crv[1].RspTms.cvalue == pytest.approx(set_s)
