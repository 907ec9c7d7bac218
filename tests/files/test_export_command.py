"""`voltvar export` follows the design, assumes nothing in silence, and says what it left out."""

import json

import pytest
from opendssdirect import dss

import voltvar
from voltvar import cli

CIRCUIT = """Clear
New Circuit.c basekv=11 pu=1.02 bus1=1 MVAsc3=1e9 MVAsc1=1e9
New Line.a bus1=1 bus2=2 r1=4 x1=4.5 r0=4 x0=4.5 c1=0 c0=0 length=1
Set voltagebases=[11]
Calcv"""


@pytest.fixture
def export(write, tmp_path, capsys, monkeypatch):
    """Return the command, in a folder with an 11 kV feeder and inverters that give no kv."""
    write("feeder/buses.csv", "bus,kv,source_pu\n1,11,1.02\n2,11,\n")
    write("feeder/lines.csv", "from_bus,to_bus,r_ohm,x_ohm\n1,2,4,4.5\n")
    inverters = voltvar.read_inverters(write("i.csv", "bus,p_kw,s_kva\n2,900,1000\n2,450,500\n"))
    voltvar.write_curves(tmp_path / "run/curves.csv", voltvar.default_curves(inverters), inverters)
    monkeypatch.chdir(tmp_path)

    def run(words, status=0, curves="run/curves.csv"):
        command = f"export {curves} --inverters i.csv --out out --format {words}"
        assert cli.main(command.split()) == status
        return capsys.readouterr()

    return run


def as_designed(write, files=("curves.csv",), **options):
    write("run/summary.json", json.dumps({"options": options, "curve_files": files}))


@pytest.mark.parametrize("format", ["opendss", "epri"])
def test_an_assumed_kv_warns_for_each_inverter(export, format):
    lines = export(format).err.splitlines()
    assert [line.split()[1] for line in lines] == ["inverter_1", "inverter_2"]
    assert all("0.48 kV is assumed" in line for line in lines)
    assert export(f"{format} --feeder feeder").err == ""
    assert export("sunspec").err == ""


@pytest.mark.parametrize("table_kv", ["", "0.48"])
def test_opendss_gets_the_kv_of_the_bus(export, write, table_kv):
    write("i.csv", f"bus,p_kw,s_kva,kv\n2,900,1000,{table_kv}\n2,450,500,11\n")
    assert ("11 kV, not 0.48" in export("opendss --feeder feeder").err) == bool(table_kv)
    dss(f"{CIRCUIT}\nRedirect out/pvsystems.dss\nRedirect out/controls.dss\nSolve")
    case = voltvar.read_case("feeder", "i.csv")
    ours = voltvar.equilibrium(case, voltvar.default_curves(case.inverters), "ac")
    assert dss.Circuit.AllBusMagPu()[-1] == pytest.approx(ours.voltage_pu[0, 1], abs=1e-4)


def test_the_capability_is_the_designs_unless_one_is_given(export, write, tmp_path):
    def capability(words=""):
        said = export(f"pandapower {words}").out
        written = json.loads((tmp_path / "out/controllers.json").read_text())["capability"]
        assert f"simulate {written} inverters" in said
        return written

    assert "No summary.json" in export("pandapower").out
    assert capability() == "ideal"
    as_designed(write, epsilon=0.2)  # as version 0.1.0 wrote it
    assert capability() == "ideal"
    as_designed(write, capability="standard")
    assert capability() == "standard"
    assert capability("--capability ideal") == "ideal"
    as_designed(write, ["0800-1000/curves.csv"], capability="standard")  # another run's
    assert capability() == "ideal"
    write("run/0800-1000/curves.csv", (tmp_path / "run/curves.csv").read_text())
    assert "simulate standard" in export("opendss", curves="run/0800-1000/curves.csv").out
    write("run/hosting.json", json.dumps({"options": {"capability": "standard"}}))
    assert capability() == "standard"
    assert "cannot carry the capability" in export("sunspec").out


def test_the_response_time_is_the_designs_and_a_shorter_one_warns(export, write, tmp_path):
    as_designed(write, response_time_s=20.0, step_s=1.0)
    assert export("epri --feeder feeder").err == ""
    assert "QV_OLRT-AS,20\n" in (tmp_path / "out/inverter_1.csv").read_text()
    assert "may hunt" in export("sunspec --response-time 10").err
    for seconds in ("0", "0.5", "91", "nan"):
        assert "1 to 90 s" in export(f"sunspec --response-time {seconds}", status=2).err
    assert "are absolute" in export("opendss --centred", status=2).err


def test_a_design_for_the_limits_exports_as_it_was_designed(export, write, tmp_path, capsys):
    write("p.csv", "time,load,pv\n12:00,1,1\n")
    command = "design feeder --inverters i.csv --profiles p.csv --out run --objective limits"
    assert cli.main([*command.split(), "--response-time", "8"]) == 0
    assert "for standard inverters, with a response time of 8 s" in export("opendss").out
    assert "%PminkvarMax=20" in (tmp_path / "out/controls.dss").read_text()
