"""Tables as papers print them and meters export them: captions, blocks and merged cells."""

import numpy as np
import openpyxl
import pandapower.networks
import pytest

import voltvar
from voltvar import InputError, InputWarning
from voltvar.files.text import collect_notes

NONE = voltvar.Inverters([], [])
OPTIONS = {"kv": 11, "source_bus": "1", "source_pu": 1.02}
PANDAPOWER = pytest.approx([1.02, 1.0072, 0.9989], abs=5e-5)
ENDS, POWERS = "From,To,R (Ω),X (Ω)", "P (kW),Q (kvar)"
ROWS = "\n1,2,1.5,2,400,150\n2,3,2.5,2.5,300,100\n"
LINES = f"{ENDS}\n1,2,1.5,2\n2,3,2.5,2.5\n"
FEEDER = voltvar.Feeder(["s", "a"], [-1, 0], 0.1, 0.1, load_p_pu=[0, 0.02])


def voltages(path, **options):
    return voltvar.read_case(path, NONE, **options).voltages(0, "ac")[0]


def profiles(write, text):
    return voltvar.read_profiles(write("p.csv", text), FEEDER, NONE)


@pytest.mark.parametrize(
    "table",
    [
        f"{ENDS},Peak load (kW),Peak load (kvar){ROWS}",
        f"{ENDS},Real power load at receiving end (kW),Qj (kvar){ROWS}",
        f"From,To,Impedance (Ω),,Load,\n,,R,X,kW,kvar{ROWS}",
        f"{ENDS},{POWERS}{ROWS}Tie lines,,,,,\n1,3,2,2,-,-\nSource: our survey\n",
        f"{ENDS},{POWERS},,{ENDS},{POWERS}\n1,2,1.5,2,400,150,,2,3,2.5,2.5,300,100\n",
        f"Branch,R (Ω),X (Ω),{POWERS}\n1-2,1.5,2,400,150\n2 - 3,2.5,2.5,300,100\n",
        f"{ENDS},{POWERS},Switch\n1,2,1.5,2,400,150,NC\n2,3,2.5,2.5,300,100,N.C.\n1,3,2,2,,,NO\n",
    ],
)
def test_one_table(write, table):
    assert voltages(write("f.csv", table), **OPTIONS) == PANDAPOWER


def test_totals_that_sum_the_bus_numbers_too_are_no_line(write):
    rows = "1,1,2,1.5,2,400,150\n2,2,3,2.5,2.5,300,100\nTotal,3,5,4,4.5,700,250\n"
    with pytest.warns(InputWarning, match="'No' is not used"):
        assert voltages(write("f.csv", f"No,{ENDS},{POWERS}\n{rows}"), **OPTIONS) == PANDAPOWER


@pytest.mark.parametrize(
    "buses",
    [
        "Bus,Vm,Load (kW),PF (%)\n1,1.02,0,\n2,1,400,93.633\n3,1,300,94.868\nNote: at peak\n",
        "Bus,Vm,Generation,,Load,\n,,MW,Mvar,MW,Mvar\n1,1.02,,,,\n2,,0,0,.4,.15\n3,,0,0,.3,.1\n",
    ],
)
def test_tables_of_buses(write, buses):
    write("f/lines.csv", LINES)
    assert voltages(write("f/buses.csv", buses).parent, kv=11, source_bus="1") == PANDAPOWER


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (f"{ENDS},{POWERS}{ROWS.replace('2,3,', '3,2,')}", "check the line's direction"),
        (f"{ENDS},P injection (kW),Q (kvar){ROWS}", "if it is what all three phases consume"),
    ],
)
def test_refusals_say_what_a_load_is(write, table, cause):
    with pytest.raises(InputError, match=cause):
        voltages(write("f.csv", table), **OPTIONS)


def test_the_33_bus_feeder_as_it_is_printed(tmp_path):
    net, book = pandapower.networks.case33bw(), openpyxl.Workbook()
    lines, buses = book.active, book.create_sheet()
    lines.append(["Sending End", "Receiving End", "Impedance (Ω)"])
    lines.append([None, None, "R", "X"])
    lines.merge_cells("C1:D1")
    for i, line in net.line.iterrows():
        if i == 32:
            lines.append(["Tie switches"])
        lines.append([line.from_bus + 1, line.to_bus + 1, line.r_ohm_per_km, line.x_ohm_per_km])
    loads = [[load.bus + 1, load.p_mw, load.q_mvar] for load in net.load.itertuples()]
    buses.append(["Bus", "P (MW)", "Q (Mvar)"] * 2)
    for left, right in zip(loads[:16], loads[16:], strict=True):
        buses.append(left + right)
    buses.append(["Total", 3.715, 2.3])
    book.save(tmp_path / "33.xlsx")
    with collect_notes() as notes:
        found = voltages(tmp_path / "33.xlsx", kv=12.66, source_bus="1")
    assert (len(found), found.min()) == (33, pytest.approx(0.9131, abs=5e-5))
    assert "tie lines in row 36, 37, 38, 39, 40 are open" in str(notes)


@pytest.mark.parametrize("first", [0, 1], ids=["starts", "ends"])
def test_a_row_for_each_day(write, first):
    times = ",".join(f"{i // 2 % 24}:{30 * (i % 2):02d}" for i in range(first, 48 + first))
    days = "".join(f"{day}/06/2024,kWh,{'100,50,' * 23}100,50\n" for day in (21, 22))
    found = profiles(write, f"Date,Units,{times}\n{days}")
    assert found.labels[::95] == ("2024-06-21 00:00", "2024-06-22 23:30")
    assert found.load_p_pu[:, 1] == pytest.approx(np.tile([0.02, 0.01], 48))
    with pytest.raises(InputError, match="Add a column unit"):
        profiles(write, f"Date,{times}\n{days.replace('kWh,', '')}")


@pytest.mark.parametrize(
    "table",
    [
        "Hour,Load (% of peak),Hour,Load (% of peak)\n11,50,12,100\nSource: our meter\n",
        "Energy Consumption time Period Start,Delivered (kWh),Received (kWh)\n"
        "11:00,150,50\n12:00,200,0\n",
        "time,Actual Total Load (MW)\n11:00,0.1\n12:00,0.2\n",
    ],
)
def test_profiles_in_other_words(write, table):
    found = profiles(write, table)
    assert found.labels == ("11:00", "12:00")
    assert found.load_p_pu[:, 1] == pytest.approx([0.01, 0.02])


@pytest.mark.parametrize(("heading", "word"), [("wind", "calm"), ("site", "Total Garage")])
def test_a_column_of_words_changes_nothing_as_in_the_first_release(write, heading, word):
    with pytest.warns(InputWarning, match=f"'{heading}' is not used"):
        found = profiles(write, f"time,load,{heading}\n11:00,0.5,{word}\n12:00,1,{word}\n")
    assert found.load_p_pu[:, 1] == pytest.approx([0.01, 0.02])


def test_a_turbine_by_name_alone_gives_a_warning(write):
    path = write("i.csv", "name,bus,p_kw,type\nWind farm,a,5,\nGas works,a,5,PV\nx,a,5,BHKW\n")
    with pytest.warns(InputWarning, match="despite its name, 'Wind farm' follows the sun"):
        assert voltvar.read_inverters(path).is_solar.tolist() == [True, True, False]
