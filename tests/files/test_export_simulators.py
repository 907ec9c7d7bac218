"""OpenDSS and pandapower, given our exports, come to rest where we say that the loop does."""

import csv
import runpy

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from opendssdirect import dss

import voltvar
from voltvar import cli

TOLERANCE_PU = 1e-4


def telling_scenarios(case):
    """Return the case at its most sun, its most load, and one scenario in between."""
    net_load = case.scenarios.load_p_pu.sum(axis=1) - case.scenarios.pv_pu.sum(axis=1)
    rows = np.argsort(net_load)[[0, len(net_load) // 2, -1]]
    return voltvar.Case(case.feeder, case.inverters, case.scenarios.select(rows))


def build_circuit(folder, load_factor):
    """Build the example from its own tables, so that our reader is on trial too."""
    buses = list(csv.DictReader((folder / "buses.csv").read_text().splitlines()))
    dss("Clear")
    dss(f"New Circuit.x Bus1=sub BasekV=12.47 pu={buses[0]['source_pu']} R1=0 X1=1e-6 R0=0 X0=1e-6")
    for i, line in enumerate(csv.DictReader((folder / "lines.csv").read_text().splitlines())):
        r, x = line["r_ohm"], line["x_ohm"]
        if line["in_service"] == "1":
            ends = f"Bus1={line['from_bus']} Bus2={line['to_bus']}"
            dss(f"New Line.{i} {ends} R1={r} X1={x} R0={r} X0={x} C1=0 C0=0 Length=1")
    for row in buses[1:]:
        at = f"{row['bus']} Bus1={row['bus']} kV=12.47"
        kw, kvar = (load_factor * float(row[name]) for name in ("load_kw", "load_kvar"))
        dss(f"New Load.{at} kW={kw} kvar={kvar} Vminpu=0.7 Vmaxpu=1.3")
        if float(row["capacitor_kvar"]):
            dss(f"New Capacitor.{at} kvar={row['capacitor_kvar']}")
    dss("Set VoltageBases=[12.47]\nCalcVoltageBases\nSet Tolerance=1e-8\nSet MaxIterations=100")


def test_opendss_reaches_our_equilibrium(case_and_curves, demo, tmp_path):
    case, curves = telling_scenarios(case_and_curves[0]), case_and_curves[1]
    ours = voltvar.equilibrium(case, curves, "ac")
    paths = voltvar.export(curves, case.inverters, "opendss", tmp_path / "out")
    assert np.abs(ours.voltage_pu - case.voltages(0, "ac")).max() > 100 * TOLERANCE_PU
    for row, expected in enumerate(ours.voltage_pu):
        build_circuit(demo / "feeder", case.scenarios.load_p_pu[row, 1] / case.feeder.load_p_pu[1])
        for path in paths:
            dss(f'Redirect "{path}"')
        sun = case.scenarios.pv_pu[row, 0] / case.inverters.p_pu[0]
        dss(f"BatchEdit PVSystem..* Irradiance={sun}\nSolve")
        assert dss.Solution.Converged()
        assert (dss.PVsystems.Count(), dss.Loads.Count()) == (6, len(case.feeder) - 1)
        theirs = []
        for bus in case.feeder.buses:
            dss.Circuit.SetActiveBus(bus)
            theirs.append(dss.Bus.puVmagAngle()[0])
        assert theirs == pytest.approx(expected, abs=TOLERANCE_PU)


def test_opendss_gets_bus_names_that_it_can_parse(tmp_path):
    inverters = voltvar.Inverters(["pole 7.1", "pole_7_1", "x\nClear"], p_kw=5, kv=115)
    with pytest.warns(voltvar.InputWarning, match="'pole 7.1' as pole_7_1_1"):
        paths = voltvar.export(voltvar.default_curves(inverters), inverters, "opendss", tmp_path)
    dss(f'Clear\nNew Circuit.x\nRedirect "{paths[0]}"\nRedirect "{paths[1]}"\nMakeBusList')
    assert dss.Circuit.AllBusNames() == ["sourcebus", "pole_7_1_1", "pole_7_1", "x_clear"]


def exported_attach(curves, inverters, folder):
    return runpy.run_path(voltvar.export(curves, inverters, "pandapower", folder)[1])["attach"]


def settle(net):
    pp.runpp(net, run_control=True, max_iter=200, numba=False)
    return net.res_bus.vm_pu.to_numpy()


def test_pandapower_reaches_our_equilibrium(case_and_curves, tmp_path):
    case, curves = telling_scenarios(case_and_curves[0]), case_and_curves[1]
    attach = exported_attach(curves, case.inverters, tmp_path)
    for row, expected in enumerate(voltvar.equilibrium(case, curves, "ac").voltage_pu):
        net = voltvar.to_pandapower(case, row)
        assert attach(net, by="name") == list(range(6))
        assert settle(net) == pytest.approx(expected, abs=TOLERANCE_PU)


def test_attach_replaces_and_adds_sgens_as_read_case_does(write, tmp_path):
    net = networks.create_cigre_network_mv(with_der="pv_wind")
    with pytest.warns(voltvar.InputWarning, match="replace sgen"):
        case = voltvar.read_case(net, write("i.csv", "bus,p_kw\n7,500\n14,800\n7,300\n"))
    curves = voltvar.default_curves(case.inverters)
    attach = exported_attach(curves, case.inverters, tmp_path / "out")
    with pytest.raises(ValueError, match="0 buses have the name '7'"):
        attach(net, by="name")
    sgens = attach(net)
    assert net.sgen.p_mw[sgens].tolist() == [0.5, 0.8, 0.3]
    expected = voltvar.equilibrium(case, curves, "ac").voltage_pu[0]
    assert settle(net) == pytest.approx(expected, abs=TOLERANCE_PU)


def crowded_cigre():
    """Return a network whose inverters share buses with sgens that are none."""
    net = networks.create_cigre_network_mv(with_der="pv_wind")
    net.sgen.loc[8, "scaling"] = 0.3
    net.sgen.loc[[2, 8], "q_mvar"] = 0.01, -0.9
    pp.create_sgen(net, 7, p_mw=0.0, q_mvar=0.2, name="WKA 7")
    pp.create_sgen(net, 7, p_mw=-0.3)
    pp.create_sgen(net, 10, p_mw=0.4, scaling=0.5)
    pp.create_sgen(net, 10, p_mw=0.0, sn_mva=0.2)
    return net


@pytest.mark.parametrize("capability", ["ideal", "standard"])
def test_the_attached_network_is_the_one_that_was_read(capability, tmp_path):
    net = crowded_cigre()
    with pytest.warns(voltvar.InputWarning, match="fixed injection"):
        case = voltvar.read_case(net).with_options(capability)
    curves = voltvar.default_curves(case.inverters)
    attach = exported_attach(curves, case, tmp_path)
    expected = voltvar.equilibrium(case, curves, "ac").voltage_pu[0]
    for _ in range(2):  # the second time, the sgens hold the controllers' power
        assert attach(net) == [*range(9), 11, 12]
        assert settle(net) == pytest.approx(expected, abs=1e-5)
    assert net.sgen.in_service.all()
    assert len(net.controller) == len(case.inverters)


@pytest.mark.parametrize("knows_the_feeder", [True, False])
def test_listed_inverters_displace_every_generator_at_their_bus(knows_the_feeder, write, tmp_path):
    net = crowded_cigre()
    pp.create_gen(net, 14, p_mw=0.5, vm_pu=1.0)
    table = write("i.csv", "bus,p_kw,name\n7,900,\n3,500,PV 3\n14,800,\n")
    if knows_the_feeder:  # otherwise this one could be the inverter itself, in less sun
        pp.create_sgen(net, 14, p_mw=0.1, q_mvar=0.1)
    pp.to_json(net, str(tmp_path / "net.json"))
    with pytest.warns(voltvar.InputWarning, match="replace sgen"):
        case = voltvar.read_case(net, table)
    curves = voltvar.default_curves(case.inverters)
    voltvar.write_curves(tmp_path / "curves.csv", curves, case.inverters)
    command = ["export", tmp_path / "curves.csv", "--inverters", table, "--format", "pandapower"]
    command += ["--out", tmp_path] + knows_the_feeder * ["--feeder", tmp_path / "net.json"]
    assert cli.main(list(map(str, command))) == 0
    attach = runpy.run_path(tmp_path / "attach_controllers.py")["attach"]
    assert attach(net) == attach(net)
    expected = voltvar.equilibrium(case, curves, "ac").voltage_pu[0]
    assert settle(net) == pytest.approx(expected, abs=1e-5)


def test_unnamed_sgens_that_fit_keep_their_power(designed, tmp_path):
    case, curves = designed[0].select([40]), designed[1]
    net = voltvar.to_pandapower(case)
    net.sgen[["name", "sn_mva"]] = None, np.nan
    with pytest.warns(UserWarning, match="is taken for .* and keeps its"):
        exported_attach(curves, case.inverters, tmp_path)(net, by="name")
    expected = voltvar.equilibrium(case, curves, "ac").voltage_pu[0]
    assert settle(net) == pytest.approx(expected, abs=1e-5)
