"""OpenDER, given our files, follows our curves, and does so at the pace of our dynamics."""

import numpy as np
import pytest
from opender import DER, DER_PV, DERCommonFileFormat

import voltvar
from voltvar.model.dynamics import response_share


def reactive_kvar(der, v_pu):
    der.update_der_input(v_pu=float(v_pu), f=60, p_dc_pu=0.5)
    der.run()
    return der.q_out_kvar


def test_opender_returns_our_q_over_a_sweep(case_and_curves, tmp_path, monkeypatch):
    case, curves = case_and_curves
    monkeypatch.setattr(DER, "t_s", 1000.0)  # long enough to settle in one step
    sweep = np.linspace(0.885, 1.095, 85)  # between its trip limits
    ours = 1e4 * curves.reactive_power(sweep[:, None])
    paths = voltvar.export(curves, case.inverters, "epri", tmp_path)
    assert len(paths) == len(case.inverters)
    for i, path in enumerate(paths):
        der = DER_PV(DERCommonFileFormat(path))
        assert [reactive_kvar(der, v) for v in sweep] == pytest.approx(ours[:, i], abs=1e-6)
        assert 1000 * case.inverters.s_kva[i] == der.der_file.NP_VA_MAX
        assert der.der_file.NP_AC_V_NOM == 12470


def test_first_order_lag_matches_opender_after_a_voltage_step(example, tmp_path, monkeypatch):
    step_s, curves = 0.01, voltvar.default_curves(example.inverters)
    monkeypatch.setattr(DER, "t_s", step_s)
    der = DER_PV(
        DERCommonFileFormat(voltvar.export(curves, example.inverters, "epri", tmp_path)[0])
    )
    reactive_kvar(der, 1.0)
    theirs = np.array([reactive_kvar(der, 1.05) for _ in range(1500)])
    target = 1e4 * curves.reactive_power(1.05)[0]
    ours = 1 - (1 - response_share(5.0, step_s)) ** np.arange(1, 1501)
    # OpenDER averages two inputs and lags its output, which delays it by less than two steps.
    allowed = 2 * response_share(5.0, step_s)
    assert np.abs(theirs / target - ours).max() < allowed


def test_simulate_matches_opender_in_the_closed_loop(designed, tmp_path, monkeypatch):
    day, curves = designed
    noon = voltvar.Case(day.feeder, day.inverters, day.scenarios.window("12:00-12:15"))
    step_s = 0.02
    monkeypatch.setattr(DER, "t_s", step_s)
    ours = voltvar.simulate(noon, curves, "ac", response_time_s=5.0, step_s=step_s, max_steps=500)

    paths = voltvar.export(curves, noon.inverters, "epri", tmp_path)
    ders = [DER_PV(DERCommonFileFormat(path)) for path in paths]
    for der, v_ref in zip(ders, curves.v_ref_pu, strict=True):
        reactive_kvar(der, v_ref)  # it starts at rest, and so at q = 0
    q_pu, theirs = np.zeros(len(ders)), []
    for _ in ours.voltage_pu:
        theirs.append(noon.voltages(q_pu, "ac"))
        terminal = theirs[-1][0, noon.inverter_bus]
        q_pu = np.array(list(map(reactive_kvar, ders, terminal))) / 1e4
    swing = np.abs(ours.voltage_pu[-1] - ours.voltage_pu[0]).max()
    assert swing > 0.02
    assert (
        np.abs(np.array(theirs) - ours.voltage_pu).max() < 2 * response_share(5.0, step_s) * swing
    )


def test_files_at_the_ends_of_table_8_load_with_no_warning(example, tmp_path, caplog):
    random, count = np.random.default_rng(1547), 60
    s_kva = np.array([round(random.uniform(3, 5000), n) for n in random.choice([0, 1, 12], count)])
    limit = s_kva * random.choice([0, 0.03, 0.3, 0.44, 0.44, 0.6, 1], count)
    units = voltvar.Inverters(range(count), 0.9 * s_kva, limit, s_kva, 0.24)
    v_ref = random.choice([0.95, 1.05, 0.9871234567891234, 1.01], count)
    v2, v3 = (v_ref + side * random.choice([0, 0.03, 1 / 70], count) for side in (-1, 1))
    wide = random.random(count) < 0.3
    v = [np.where(wide, v_ref - 0.18, v2 - 0.02), v2, v3, np.where(wide, v_ref + 0.18, v3 + 0.02)]
    edges = voltvar.Curves(v_ref, np.transpose(v), np.outer(units.q_max_pu, [1, 0, 0, -1]))
    default = voltvar.default_curves(example.inverters)
    for curves, inverters in ((edges, units), (default, example.inverters)):
        paths = voltvar.export(curves, inverters, "epri", tmp_path, response_time_s=12.5)
        for path, q_pu in zip(paths, curves.reactive_power(1.03), strict=True):
            der = DER_PV(DERCommonFileFormat(path))
            assert reactive_kvar(der, 1.03) == pytest.approx(1e4 * q_pu, abs=1e-5)
            assert der.der_file.QV_OLRT == 12.5
    assert caplog.messages == []
