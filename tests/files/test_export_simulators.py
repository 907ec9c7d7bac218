"""OpenDSS and pandapower, given our exports, come to rest where we say that the loop does."""

import csv
import runpy

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pytest
from opendssdirect import dss

import voltvar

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
    inverters = voltvar.Inverters(["pole 7.1", "pole_7_1", "x\nClear"], p_kw=5)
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


def test_curves_go_back_onto_a_networks_own_sgens(tmp_path):
    net = networks.create_cigre_network_mv(with_der="pv_wind")
    net.sgen["scaling"] = 0.5
    net.sgen.loc[8, "sn_mva"] = np.nan
    case = voltvar.read_case(net)
    curves = voltvar.default_curves(case.inverters)
    attach = exported_attach(curves, case.inverters, tmp_path)
    attach(net)
    attach(net)
    assert len(net.controller) == len(net.sgen)
    expected = voltvar.equilibrium(case, curves, "ac").voltage_pu[0]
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
