"""Ratings reach the tree exactly, whichever way a branch points and however many share the load."""

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest

import voltvar

NO_INVERTERS = voltvar.Inverters([], [])


def loading_by_bus(case):
    feeder = case.feeder
    buses = np.array(feeder.buses)[feeder.is_rated]
    return dict(zip(buses, 100 * case.power_flow().loading[0], strict=True))


def rated_net():
    """Return a network without charging or magnetising, where series and end currents are one."""
    net = pp.create_empty_network()
    for kv in (110, 20, 20, 20, 0.4, 33, 20, 10):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-4, df=0.9)
    for start, end, km, max_i_ka, more in (
        (2, 1, 3.0, 0.3, {"parallel": 2, "df": 0.8}),
        (2, 3, 2.0, 0.3, {}),
        (3, 2, 3.0, 0.1, {}),
    ):
        pp.create_line_from_parameters(net, start, end, km, 0.2, 0.1 * km, 0, max_i_ka, **more)
    taps = {"tap_neutral": 0, "tap_step_percent": 2.5, "tap_pos": 2, "tap_changer_type": "Ratio"}
    add = pp.create_transformer_from_parameters
    add(net, 3, 4, 0.4, 21, 0.42, 1, 4, 0, 0, tap_side="lv", parallel=2, **taps)
    add(net, 5, 3, 2.0, 34, 20.5, 1, 6, 0, 0, tap_side="hv", **taps)  # fed from its low side
    pp.create_transformer3w(net, 0, 6, 7, "63/25/38 MVA 110/20/10 kV", tap_pos=-3)
    for table in (net.trafo, net.trafo3w):
        table[["pfe_kw", "i0_percent"]] = 0.0
    pp.create_loads(net, [2, 4, 5, 6, 7], [3, 0.5, 1.5, 9, 20], [1, 0.1, 0.6, 2, 5])
    return net


@pytest.mark.parametrize("hv_mva", [63.0, 30.0])
def test_loading_is_pandapowers(hv_mva):
    net = rated_net()
    net.trafo3w["sn_hv_mva"] = hv_mva
    case = voltvar.read_case(net, NO_INVERTERS)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    line, trafo = net.res_line.loading_percent, net.res_trafo.loading_percent
    ours = loading_by_bus(case)
    windings = [ours.pop(bus) for bus in ("trafo3w 0 star", "6", "7")]
    assert max(windings) == pytest.approx(net.res_trafo3w.loading_percent[0])
    expected = {"1": trafo[0], "2": line[0], "3": line[1:].max(), "4": trafo[1], "5": trafo[2]}
    assert ours == pytest.approx(expected)
    assert case.feeder.kv[:8].tolist() == net.bus.vn_kv.tolist()


def test_parallel_transformers_at_unequal_taps_err_on_the_safe_side():
    net = rated_net()
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-3)
    pp.create_load(net, 1, 30, 20)
    pp.runpp(net, numba=False)
    theirs = net.res_trafo.loading_percent[[0, 3]].max()
    assert theirs <= loading_by_bus(voltvar.read_case(net, NO_INVERTERS))["1"] < 1.2 * theirs


def test_charging_current_is_all_that_differs_on_a_cable_network():
    net = networks.create_cigre_network_mv()
    case = voltvar.read_case(net, NO_INVERTERS)
    ours = loading_by_bus(case)
    pp.runpp(net, numba=False)
    for line in net.line[:12].itertuples():
        charging_ka = 20 / 3**0.5 * np.pi * 50 * line.c_nf_per_km * 1e-9 * line.length_km
        below = max(line.from_bus, line.to_bus, key=lambda bus: case.feeder.depth[bus])
        assert ours[str(below)] == pytest.approx(
            net.res_line.loading_percent[line.Index], abs=100 * charging_ka / line.max_i_ka
        )


@pytest.mark.parametrize(
    ("rate_a", "tap", "expected_mva"),
    [
        (5, 0, 5),
        (5, 1.05, 5 / 1.05),
        (5, 0.95, 5),
        *((n, 0, 0) for n in (0, 100, 999, 9900, "Inf")),
    ],
)
def test_matpowers_rate_a(write, rate_a, tap, expected_mva):
    text = f"""function mpc = two
    mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1.1 .9; 2 1 1 .3 0 0 1 1 0 11 1 1.1 .9];
    mpc.gen = [1 0 0 9 -9 1 10 1 9 0];
    mpc.branch = [2 1 .05 .1 0 {rate_a} 0 0 {tap} 0 1];"""
    feeder = voltvar.read_feeder(write("two.m", text))
    assert 10 * feeder.rating_pu[1] == pytest.approx(expected_mva)
    assert feeder.kv.tolist() == [11, 11]


def test_to_pandapower_carries_the_ratings():
    case = voltvar.read_case(rated_net(), NO_INVERTERS)
    net = voltvar.to_pandapower(case)
    pp.runpp(net, numba=False, init="flat", tolerance_mva=1e-10)
    below = net.bus.name[[*net.line.to_bus, *net.trafo.lv_bus]]
    loading = [*net.res_line.loading_percent, *net.res_trafo.loading_percent]
    assert dict(zip(below, loading, strict=True)) == pytest.approx(loading_by_bus(case))


def test_pandapower_gets_what_standard_inverters_deliver():
    feeder = voltvar.read_feeder(rated_net())
    inverters = voltvar.Inverters([4], p_kw=600, s_kva=500)
    sun = voltvar.Scenarios.from_multipliers(feeder, inverters, [1, 1, 1], [0, 0.1, 1])
    case, q = voltvar.Case(feeder, inverters, sun, capability="standard"), np.full((3, 1), -0.02)
    assert voltvar.pandapower_model(case)(q) == pytest.approx(case.voltages(q, "ac"), abs=1e-8)
    assert voltvar.to_pandapower(case, 2).sgen.p_mw[0] == pytest.approx(0.5)
