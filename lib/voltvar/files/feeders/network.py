"""What every feeder format is read into, before it is known to be a tree. Per unit on 10 MVA."""

from dataclasses import dataclass, field
from typing import NamedTuple

from voltvar.errors import InputError
from voltvar.model.arrays import Complexes, Floats

MAX_BUSES = 500_000


class Branch(NamedTuple):
    """From `start`: an ideal transformer, then a π section. An open end is None."""

    name: str  # for messages, with its row
    start: int | None  # position of the bus
    end: int | None
    impedance_pu: complex
    start_shunt_pu: complex = 0j
    end_shunt_pu: complex = 0j
    ratio: float = 1.0
    shift_degree: float = 0.0  # moves no voltage magnitude in a tree
    rating_pu: float = 0.0  # the current allowed in the impedance, on the base of `end`; 0 is none


class Nameplate(NamedTuple):
    """The ratings of a generator that can serve as an inverter."""

    p_kw: float
    s_kva: float
    kv: float
    name: str


class Generator(NamedTuple):
    """Generation that stays fixed unless an inverter takes its place."""

    name: str
    bus: str
    power_pu: complex
    holds_voltage: bool = False
    nameplate: Nameplate | None = None


@dataclass(frozen=True, eq=False)
class Network:
    """The elements that are in service."""

    place: str  # the file, for messages
    buses: list[str]
    source_voltage_pu: dict[int, float]  # by position of the bus
    branches: list[Branch]
    load_pu: Complexes  # per bus; profiles scale it
    shunt_pu: Complexes  # per bus: g + jb
    fixed_injection_pu: Complexes  # per bus; no inverter replaces it
    generators: list[Generator] = field(default_factory=list)
    may_have_spare_buses: bool = False  # switched off and empty, as in substation models
    kv: Floats | None = None  # per bus, nominal and line to line; 0 is unknown


def require_bus_count(place: str, count: int) -> None:
    """Refuse a network past the size limit, before any work is spent on it."""
    if count > MAX_BUSES:
        raise InputError(f"{place}: it has {count:,} buses, and the limit is {MAX_BUSES:,}.")
