"""Version 1 of the input tables keeps its meaning. as_read.json is what release 0.1.0 read."""

import json
from pathlib import Path

import numpy as np
import pytest

import voltvar

STORED = Path(__file__).parent / "stored" / "inputs-0.1.0"


def test_every_released_column_reads_as_it_did():
    case = voltvar.read_case(STORED / "feeder", STORED / "inverters.csv", STORED / "profiles.csv")
    released = json.loads((STORED / "as_read.json").read_text())
    assert case.voltages(0, "ac") == pytest.approx(np.array(released.pop("voltages")), abs=1e-9)
    for part, fields in released.items():
        for name, value in fields.items():
            assert np.array(getattr(getattr(case, part), name)).tolist() == value, (part, name)


def test_columns_of_words_that_were_passed_over_still_are(write):
    write("f/buses.csv", "bus,kv,source_pu,load_kw,type\n1,11,1,0,grid\n2,11,,90,homes\n")
    write("f/lines.csv", "from_bus,to_bus,r_ohm,x_ohm,type,status,length\n1,2,1,1,x,planned,long\n")
    profiles = write("p.csv", "name,time,load,pv\nsummer,12:00,1,1\nwinter,12:00,0.5,0\n")
    with pytest.warns(voltvar.InputWarning, match="not used|repeats"):
        case = voltvar.read_case(profiles.parent / "f", voltvar.Inverters(["2"], 50), profiles)
    assert 1e4 * case.scenarios.load_p_pu[:, 1] == pytest.approx([90, 45])
