"""Fixtures for the readers and the exports."""

import shutil
import warnings

import numpy as np
import pytest

import voltvar
from voltvar.study.locations import bundled


@pytest.fixture(autouse=True)
def _no_unexpected_input_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", voltvar.InputWarning)
        yield


@pytest.fixture
def write(tmp_path):
    """Return a function that saves text or bytes under a name, and returns the path."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def demo(tmp_path):
    """Return a copy of the example that a test may change."""
    return shutil.copytree(bundled("data") / "example", tmp_path / "demo")


@pytest.fixture(scope="session")
def example():
    folder = bundled("data") / "example"
    return voltvar.read_case(folder / "feeder", folder / "inverters.csv", folder / "profiles.csv")


@pytest.fixture(scope="session")
def designed(example):
    """Return the example with curves designed for a few hours of its day."""
    hours = example.scenarios.select(slice(2, None, 12))
    return example, voltvar.design(example.feeder, example.inverters, hours).curves


@pytest.fixture(scope="session")
def awkward(example):
    """Return the example's feeder, with every feature that an export might get wrong."""
    names = ['=HYPERLINK("x")', "../../up", "con", "a b\nNew Load.x Bus1=10 kW=9e9", "A", "a"]
    inverters = voltvar.Inverters(
        ["10", "10", "13", "16", "19", "6"],
        p_kw=[500, 300, 450, 750, 600, 400],
        q_max_kvar=[300, 100, 0, 370, 295, 200],
        s_kva=[700, 330, 450, 900, 670, 450],
        kv=12.47,
        names=names,
    )
    v_pu = [
        [0.90, 0.96, 0.99, 1.07],  # VRef below 1, and uneven sides
        [0.95, 1.01, 1.04, 1.12],  # VRef above 1, and a slope between V2 and V3
        [0.92, 0.98, 1.02, 1.08],  # unity power factor
        [0.93, 1.00, 1.00, 1.07],  # V2 = V3
        [0.93, 0.95, 0.97, 0.99],  # saturated in most scenarios
        [0.96, 1.02, 1.02, 1.09],  # V2 = V3, away from zero
    ]
    q_kvar = [
        [250, 0, 0, -300],
        [100, 30, -20, -80],
        [0, 0, 0, 0],
        [370, 0, 0, -370],
        [50, 0, 0, -90],
        [150, -40, -40, -200],
    ]
    curves = voltvar.Curves([0.97, 1.03, 1, 1, 0.96, 1.02], v_pu, np.array(q_kvar) / 1e4)
    scenarios = voltvar.Scenarios.from_multipliers(
        example.feeder, inverters, load=[0.3, 1.0, 0.6], pv=[1.0, 0.0, 0.5]
    )
    return voltvar.Case(example.feeder, inverters, scenarios), curves


@pytest.fixture(params=["designed", "awkward"])
def case_and_curves(request):
    return request.getfixturevalue(request.param)
