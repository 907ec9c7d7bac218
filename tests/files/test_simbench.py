"""A network with SimBench's structure is its own profiles, element by element."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import voltvar
from voltvar import InputError, InputWarning

# The clocks go back between the second and the third.
TIMES = [f"30.10.2016 {time}" for time in ("02:30", "02:45", "02:00", "02:15", "12:00", "12:15")]
PROFILES = {
    "load": ["H0-A_pload", "H0-A_qload", "G1-A_pload", "G1-A_qload"],
    "renewables": ["PV1", "PV3", "WP4"],
    "powerplants": [],
    "storage": ["Storage_PV1_H0-A"],
}


@pytest.fixture(scope="module")
def original():
    net, rng = pp.create_empty_network(), np.random.default_rng(0)
    pp.create_buses(net, 4, 20.0)
    pp.create_ext_grid(net, 0, vm_pu=1.025)
    pp.create_lines(net, [0, 1, 2], [1, 2, 3], 5.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_loads(net, [1, 3, 3], [1, 0.5, 0.7], [0.3, 0.2, 0.1], scaling=0.9)
    net.load["profile"] = ["H0-A", "H0-A", "G1-A"]
    pp.create_sgens(net, [1, 2, 3], [1.0, 3.0, 2.0], q_mvar=0.0)
    net.sgen["type"], net.sgen["profile"] = ["PV_MV", "lv_RES", "Wind_MV"], PROFILES["renewables"]
    pp.create_storage(net, 2, -0.4, 1.0, profile="Storage_PV1_H0-A")
    net["profiles"] = {
        kind: pd.DataFrame({"time": TIMES, **{name: rng.random(6).round(6) for name in names}})
        for kind, names in PROFILES.items()
    }
    net.profiles["renewables"].loc[:3, ["PV1", "PV3"]] = 0.0
    return net


@pytest.fixture
def net(original):
    return copy.deepcopy(original)


def assert_follows_its_profiles(case, net, rows):
    for ours, row in zip(case.voltages(0, "ac"), rows, strict=True):
        now = copy.deepcopy(net)
        for table, column, kind, suffix in (
            ("load", "p_mw", "load", "_pload"),
            ("load", "q_mvar", "load", "_qload"),
            ("sgen", "p_mw", "renewables", ""),
            ("storage", "p_mw", "storage", ""),
        ):
            factors = net.profiles[kind].loc[row, net[table].profile + suffix]
            now[table][column] *= factors.to_numpy(float)
        pp.runpp(now, numba=False, tolerance_mva=1e-10)
        assert ours == pytest.approx(now.res_bus.vm_pu.to_numpy(), abs=1e-8)


def test_every_element_follows_its_own_profile(net, write):
    case = voltvar.read_case(write("net.json", pp.to_json(net)), own_profiles=True)
    assert case.inverters.is_solar.tolist() == [True, True, False]
    assert case.scenarios.labels[-1] == "2016-10-30 12:15" and case.scenarios.step_minutes == 15
    assert_follows_its_profiles(case, net, range(6))


def test_listed_inverters_follow_the_sun_at_their_bus_or_the_mean(net):
    with pytest.warns(InputWarning, match="replace sgen 0"):
        case = voltvar.read_case(net, voltvar.Inverters([1], 500), window="12:00-13:00")
    net.sgen.loc[0, "p_mw"] = 0.5
    assert_follows_its_profiles(case, net, [4, 5])
    case = voltvar.read_case(net, voltvar.Inverters([0], 700, 0), own_profiles=True)
    sun = net.profiles["renewables"]
    assert 1e4 * case.scenarios.pv_pu[:, 0] == pytest.approx(100 * sun.PV1 + 600 * sun.PV3)


def test_a_call_without_profiles_still_gives_the_nominal_scenario(net):
    with pytest.warns(InputWarning, match="own profiles are not used"):
        assert voltvar.read_case(net).scenarios.labels == ("nominal",)
    assert voltvar.read_case(net, own_profiles=False).scenarios.labels == ("nominal",)


def test_a_window_at_night_is_announced(net):
    with pytest.warns(InputWarning, match="misses most of the sun"):
        assert len(voltvar.read_case(net, window="02:00-03:00").scenarios) == 4


def test_stamps_that_pandas_has_parsed(net, write):
    for table in net.profiles.values():
        table["time"] = pd.to_datetime(table.time, dayfirst=True)
    case = voltvar.read_case(write("net.json", pp.to_json(net)), own_profiles=True)
    assert case.scenarios.labels[0] == "2016-10-30 02:30"


def test_gaps_are_named(net):
    net.load.loc[2, "profile"] = None
    with pytest.warns(InputWarning, match="load 2 has no profile"):
        voltvar.read_case(net, own_profiles=True)
    net.profiles["renewables"].loc[1, "WP4"] = np.nan
    with pytest.raises(InputError, match="'WP4' has a gap"):
        voltvar.read_case(net, own_profiles=True)
    net.load.loc[2, "profile"] = "L9"
    with pytest.raises(InputError, match="'L9_pload' of load 2 is missing"):
        voltvar.read_case(net, own_profiles=True)
