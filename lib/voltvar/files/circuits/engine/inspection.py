"""Solve the circuit that the engine holds, tightly, and write down what it is made of."""

import json
from functools import cache
from typing import Any

import numpy as np
import opendssdirect as dss

from voltvar.errors import InputError
from voltvar.files.circuits.engine.script import solve_snapshot
from voltvar.files.circuits.survey import Bus, Element, Shape, Survey
from voltvar.files.labels import listing
from voltvar.model.arrays import Complexes, Floats

MAX_NODES = 500_000
PASSIVE = {"Line", "Transformer", "AutoTrans", "Capacitor", "Reactor", "Fault", "Vsource"}
DESCRIBED = {"Load", "Generator", "PVSystem", "RegControl", "CapControl"}
# These stay as the file's last solution leaves them, or only watch.
RESTING = {"Fuse", "Relay", "Recloser", "SwtControl"}
WATCHING = {"Monitor", "EnergyMeter", "Sensor"}
INVERTER_CONTROLS = {"InvControl", "ExpControl"}
DATA = {
    *("LineCode", "LoadShape", "TShape", "PriceShape", "XYcurve", "GrowthShape", "TCC_Curve"),
    *("Spectrum", "WireData", "CNData", "TSData", "LineSpacing", "LineGeometry", "XfmrCode"),
}
DEFAULT_AMPS = 400.0
KM_PER_UNIT = (0.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)  # 0 is "none"


def _complex(values: list[float]) -> Complexes:
    return np.array(values, float).view(complex)


def _properties(everything: bool = True) -> dict[str, Any]:
    return json.loads(dss.Element.ToJSON(int(everything)), strict=False)


def _named(kind: str, name: str, everything: bool = True) -> dict[str, Any]:
    dss.Circuit.SetActiveClass(kind)
    dss.ActiveClass.Name(name)
    return _properties(everything)


def _admittance() -> Complexes:
    values = _complex(dss.CktElement.YPrim())
    return values.reshape(2 * (round(len(values) ** 0.5),)).T


def _enabled() -> list[str]:
    def is_enabled(label: str) -> bool:
        dss.Circuit.SetActiveElement(label)
        return bool(dss.CktElement.Enabled())

    labels = list(filter(is_enabled, dss.Circuit.AllElementNames()))
    known = PASSIVE | DESCRIBED | RESTING | WATCHING | INVERTER_CONTROLS | DATA
    if foreign := [label for label in labels if label.partition(".")[0] not in known]:
        raise InputError(
            f"the model does not cover {listing(foreign)}. Disable each, or put a Load or a "
            "Generator in its place."
        )
    return labels


def _solve_tightly() -> bool:
    return _converges(1e-10, 150) or _converges(1e-8, 10)


def _converges(tolerance: float, iterations: int) -> bool:
    dss.Text.Command(f"Set ControlMode=Off Tolerance={tolerance} MaxIterations={iterations}")
    solve_snapshot()
    return bool(dss.Solution.Converged())


def _wobble() -> Floats:
    """Return how far rounding moves each node. It is large where ground is barely felt."""
    samples = []
    for _ in range(8):
        _converges(1e-10, 3)
        samples.append(_complex(dss.Circuit.YNodeVArray()))
    return np.abs(np.array(samples) - samples[-1]).max(axis=0)


def inspect(mode: str, warnings: list[str]) -> Survey:
    """Return the survey. Live controls first come to rest at the circuit's nominal load."""
    if not dss.Basic.NumCircuits():
        raise InputError("it defines no circuit. Give the master file, which has New Circuit.")
    labels = _enabled()
    inverter_controls = [x for x in labels if x.partition(".")[0] in INVERTER_CONTROLS]
    for label in inverter_controls:
        dss.Text.Command(f"Disable {label}")
    controls_on = int(dss.Solution.ControlMode()) >= 0
    dss.Text.Command("Set LoadModel=PowerFlow Algorithm=Normal MaxIterations=100 Tolerance=1e-6")
    dss.Text.Command(f"Set MaxControlIter=100 ControlMode={'Static' if controls_on else 'Off'}")
    solve_snapshot()
    if dss.Circuit.NumNodes() > MAX_NODES:
        raise InputError(f"it has {dss.Circuit.NumNodes():,} nodes; the limit is {MAX_NODES:,}.")
    converged = _solve_tightly()

    kept = PASSIVE | DESCRIBED | RESTING
    elements = [_element(label) for label in labels if label.partition(".")[0] in kept]
    jumping = [e for e in elements if e.kind == "Load" and e.properties["Model"] in (3, 4)]
    widened = bool(jumping) and not converged
    if widened:
        for load in jumping:
            dss.Text.Command(f"Edit {load.label} Vminpu=0.5 Vmaxpu=2")
        converged = _solve_tightly()
    wobble = np.zeros(dss.Circuit.NumNodes()) if converged else _wobble()
    converged = converged or _converges(1e-4, 10)
    nodes = [name.lower().rpartition(".") for name in dss.Circuit.YNodeOrder()]
    survey = Survey(
        [(bus, int(number)) for bus, _, number in nodes],
        _complex(dss.Circuit.YNodeVArray()),
        wobble,
        converged,
        widened,
        dict(map(_bus, range(dss.Circuit.NumBuses()))),
        list(dss.Settings.VoltageBases()),
        elements,
        _shapes(elements),
        _curves(elements),
        controls_on,
        dss.Solution.LoadMult(),
        dss.Solution.GenMult(),
        mode,
        inverter_controls,
        warnings,
    )
    _sample_other_settings(survey)
    return survey


def _bus(position: int) -> tuple[str, Bus]:
    dss.Circuit.SetActiveBusi(position)
    place = (dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else (np.nan, np.nan)
    return dss.Bus.Name().lower(), Bus(dss.Bus.kVBase(), *place)


def _element(label: str) -> Element:
    kind, _, name = label.partition(".")
    dss.Circuit.SetActiveElement(label)
    active = dss.CktElement
    if kind in RESTING or kind.endswith("Control"):
        return Element(kind, name.lower(), 0, [], [], [], {} if kind in RESTING else _properties())
    element = Element(
        kind,
        name.lower(),
        active.NumPhases(),
        [bus.partition(".")[0].lower() for bus in active.BusNames()],
        list(active.NodeOrder()),
        [node - 1 for node in active.NodeRef()],
        {} if kind in ("Line", "Capacitor", "Reactor", "Fault") else _properties(),
    )
    found = element.properties
    found["is_open"] = active.IsOpen(1, 0)
    if kind in PASSIVE:
        element.admittance = _admittance()
    if kind == "Vsource":
        found["amps"] = element.admittance @ _complex(active.Voltages()) - _complex(
            active.Currents()
        )
    elif kind == "Line":
        found |= _line(name)
    elif kind == "Transformer":
        given = _properties(False)
        if given.keys() & {"kVA", "kVAs", "XfmrCode", "NormHkVA", "Like"}:
            share = 1.0 if "NormHkVA" in given else found["kVA"][0] / found["NormHkVA"]
            # Copies of a code or of another transformer list OpenDSS's own 110% as given.
            if abs(found["NormHkVA"] / found["kVA"][0] - 1.1) < 1e-9:
                share = 1 / 1.1
            found["rated_amps"] = active.NormalAmps() * share
    elif kind == "Capacitor":
        dss.Capacitors.Name(name)
        found |= {"states": list(dss.Capacitors.States()), "is_delta": dss.Capacitors.IsDelta()}
        found["kvar"] = dss.Properties.Value("kvar").strip("[] ").replace(",", " ").split()
    elif kind == "Load":
        dss.Loads.Name(name)
        found |= {"kW": dss.Loads.kW(), "kvar": dss.Loads.kvar()}
        found["pf_given"] = bool(found["Daily"] or found["Yearly"]) and "PF" in _properties(False)
    elif kind == "PVSystem":
        dss.PVsystems.Name(name)
        found["output_kva"] = complex(dss.PVsystems.kW(), dss.PVsystems.kvar())
        found["given"] = set(_properties(False))
    return element


@cache
def _line_code(name: str) -> tuple[bool, int]:
    """Return whether a line code gives a rating, and its unit of length."""
    is_rated = "NormAmps" in _named("LineCode", name, False)
    dss.LineCodes.Name(name)
    return is_rated, int(dss.LineCodes.Units())


def _line(name: str) -> dict[str, Any]:
    dss.Lines.Name(name)
    amps, code, unit = dss.Lines.NormAmps(), dss.Lines.LineCode(), int(dss.Lines.Units())
    length = 0.0 if dss.Lines.IsSwitch() else dss.Lines.Length()
    if amps == DEFAULT_AMPS:
        # A line code hands down Ratings, NormAmps and EmergAmps in a row, unlike the line.
        given = list(_properties(False))
        own = "NormAmps" in given and given[given.index("NormAmps") - 1] != "Ratings"
        amps = amps if own or (code and _line_code(code)[0]) else 0.0
    unit = unit or (_line_code(code)[1] if code else 0)
    return {"rated_amps": amps, "length": length, "km_per_unit": KM_PER_UNIT[unit]}


def _shapes(elements: list[Element]) -> dict[str, Shape]:
    def used(*keys: str) -> set[str]:
        return {e.properties.get(key) or "" for e in elements for key in keys} - {""}

    shapes = {}
    for name in used("Daily", "Yearly"):
        dss.LoadShape.Name(name)
        values, reactive = np.array(dss.LoadShape.PMult()), np.array(dss.LoadShape.QMult())
        step = dss.LoadShape.HrInterval()
        hours = (
            step * np.arange(1, len(values) + 1) if step else np.array(dss.LoadShape.TimeArray())
        )
        has_q = len(reactive) == len(values) and (len(values) > 1 or reactive.any())
        actual = dss.LoadShape.UseActual()
        shapes[f"LoadShape.{name}"] = Shape(
            hours, step, values, reactive if has_q else None, actual
        )
    for name in used("TDaily", "TYearly"):
        found = _named("TShape", name)
        values, step = np.array(found["Temp"]), found["Interval"]
        hours = step * np.arange(1, len(values) + 1) if step else np.array(found["Hour"])
        shapes[f"TShape.{name}"] = Shape(hours, step, values)
    return shapes


def _curves(elements: list[Element]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    names = {e.properties.get(key) or "" for e in elements for key in ("EffCurve", "PTCurve")}
    found = {name: _named("XYcurve", name) for name in names - {""}}
    return {name: (np.array(xy["XArray"]), np.array(xy["YArray"])) for name, xy in found.items()}


def _sample_other_settings(survey: Survey) -> None:
    """Record each controlled element's admittance at another tap, or with every step on."""
    by_label, sampled = {element.label: element for element in survey.elements}, []
    for control in survey.of("RegControl", "CapControl"):
        found = control.properties
        kind = "Transformer" if control.kind == "RegControl" else "Capacitor"
        unit = by_label.get(f"{kind}.{found[kind].lower()}")
        if unit is None:
            continue
        if kind == "Transformer":
            winding, has = found["TapWinding"] - 1, unit.properties
            ends = has["MinTap"][winding], has["MaxTap"][winding]
            has["other_tap"] = max(ends, key=lambda tap: abs(tap - has["Tap"][winding]))
            dss.Text.Command(f"Edit {unit.label} wdg={winding + 1} tap={has['other_tap']!r}")
        else:
            dss.Text.Command(f"Close {unit.label} 1")
            dss.Text.Command(f"Edit {unit.label} states=[{'1 ' * len(unit.properties['states'])}]")
        sampled.append(unit)
    if sampled:
        dss.Solution.BuildYMatrix(2, False)
    for unit in sampled:
        dss.Circuit.SetActiveElement(unit.label)
        unit.properties["other_admittance"] = _admittance()
