"""Make a Circuit of a Survey."""

import numpy as np

from voltvar.errors import InputError
from voltvar.files.circuits.controls import ControlReader, held_as
from voltvar.files.circuits.devices import device_of
from voltvar.files.circuits.stamps import Change, Stamps, rows_of
from voltvar.files.circuits.survey import GROUND_NODE, Element, Survey
from voltvar.files.circuits.topology import Zones, layout_of, loop_closers
from voltvar.files.labels import listing
from voltvar.files.text import warn
from voltvar.model.arrays import BASE_MVA, Floats, Indices
from voltvar.model.networks.general.circuit import Circuit, Controls, Ratings
from voltvar.model.networks.general.devices import GROUND, Connection
from voltvar.model.networks.general.layout import components
from voltvar.model.networks.general.nodes import Nodes

BASE_VA = 1e6 * BASE_MVA
DEVICES = ("Load", "Generator", "PVSystem")


def assemble(survey: Survey, active: bool) -> Circuit:
    """Return the part of the circuit that a source reaches, with the survey as its origin."""
    reader = ControlReader(survey) if active else None
    changes = {} if reader is None else reader.changes
    whole, series = Stamps(), Stamps()
    for element in survey.elements:
        if element.admittance.size:
            in_series = len(set(element.buses)) > 1 and element.kind != "Vsource"
            for stamps in (whole, series)[: 1 + in_series]:
                stamps.add(
                    element.nodes, element.nodes, element.admittance, changes.get(element.label)
                )

    elements, position = _supplied(survey, whole)
    zones = Zones(survey)
    nodes = _nodes(survey, position, zones)
    volts = 1000 * nodes.base_kv
    source_amps = np.zeros(len(survey.nodes) + 1, complex)
    for source in survey.of("Vsource"):
        np.add.at(source_amps, source.nodes, source.properties["amps"])
    labels, readings = _readings(nodes, zones.ungrounded_buses(only_with_devices=True))
    sources = {source.buses[0] for source in survey.of("Vsource")}
    is_source = np.array([reading.bus in sources for reading in readings], bool)
    if is_source.all():
        raise InputError(
            f"{survey.place}: no bus beyond the source has both a voltage and a voltage base. "
            "Is Set VoltageBases, or the CalcVoltageBases after it, missing?"
        )
    phase = zones.phases()[position >= 0][nodes.ends(readings)[0][:, 0]]
    controls = None
    if reader is not None:
        meters = reader.meters.matrix(position, volts)
        controls = Controls(np.array(reader.settings), meters, reader.regulators, reader.capacitors)
    return Circuit(
        nodes,
        whole.matrix(position, volts, BASE_VA),
        np.asarray(source_amps[:-1][position >= 0] * volts / BASE_VA, complex),
        series.matrix(position, volts, BASE_VA),
        tuple(device_of(element, survey) for element in elements),
        labels,
        readings,
        is_source,
        _ratings(survey, changes, position, volts),
        layout_of(survey, list(nodes.at_bus), [reading.bus for reading in readings], phase),
        controls,
        loops=loop_closers(survey),
        inverter_controls=tuple(survey.inverter_controls),
        held_as=held_as(survey),
        origin=(survey, elements),
    )


def _supplied(survey: Survey, admittance: Stamps) -> tuple[list[Element], Indices]:
    """Return the devices that a source reaches, and each node's new position, or −1."""
    part = components(len(survey.nodes), admittance.links())
    fed = [part[n] for source in survey.of("Vsource") for n in source.nodes if n != GROUND_NODE]
    reached = np.isin(part, fed)
    devices: list[Element] = []
    idle: list[Element] = []
    for device in survey.of(*DEVICES):
        used = [node for node in device.nodes if node != GROUND_NODE]
        (devices if reached[used].any() and not device.properties["is_open"] else idle).append(
            device
        )
    for device in devices:  # with their own neutrals
        reached[[node for node in device.nodes if node != GROUND_NODE]] = True
    if idle:
        names = listing([device.label for device in idle])
        warn(f"{survey.place}: left out, because no source reaches them: {names}.")
    return devices, np.where(reached, np.cumsum(reached) - 1, -1)


def _nodes(survey: Survey, position: Indices, zones: Zones) -> Nodes:
    at_bus: dict[str, dict[int, int]] = {}
    for (bus, number), new in zip(survey.nodes, position.tolist(), strict=True):
        if new >= 0:
            at_bus.setdefault(bus, {})[number] = new
    kv, base_kv = survey.volts[position >= 0] / 1000, np.zeros((position >= 0).sum())
    without_base = frozenset(bus for bus in at_bus if not survey.buses[bus].base_kv > 0)
    for bus, here in at_bus.items():
        at = list(here.values())
        base_kv[at] = (
            max(*np.abs(kv[at]), 0.1) if bus in without_base else survey.buses[bus].base_kv
        )
    return Nodes(at_bus, base_kv, kv / base_kv, zones.ungrounded_buses(), without_base)


def _readings(
    nodes: Nodes, line_to_line: frozenset[str]
) -> tuple[tuple[str, ...], tuple[Connection, ...]]:
    """Return the labels and legs of the voltages that are judged."""
    readings = []
    for bus, here in nodes.at_bus.items():
        phases = [] if bus in nodes.without_base else nodes.live_phases(bus)
        base_kv = float(nodes.base_kv[next(iter(here.values()))])
        if bus in line_to_line:
            ring = list(zip(phases, phases[1:] + phases[:1], strict=True))
            legs = ring if len(phases) > 2 else ring[: len(phases) - 1]
            readings += [Connection(bus, (leg,), base_kv * 3**0.5, True) for leg in legs]
        else:
            readings += [Connection(bus, ((number, GROUND),), base_kv) for number in phases]
    return tuple(reading.terminal for reading in readings), tuple(readings)


def _ratings(
    survey: Survey, changes: dict[str, Change], position: Indices, volts: Floats
) -> Ratings:
    names, first, currents = [], [], Stamps()
    for element in survey.of("Line", "Transformer"):
        amps, phases = element.properties.get("rated_amps", 0.0), range(element.phases)
        if amps > 0 and position[max(element.nodes)] >= 0:
            change = rows_of(changes.get(element.label), phases, 1 / amps)
            block = element.admittance[: element.phases] / amps
            first.append(currents.append(element.nodes, block, change).start)
            names.append(element.label)
    return Ratings(tuple(names), currents.matrix(position, volts), np.array(first, np.int64))
