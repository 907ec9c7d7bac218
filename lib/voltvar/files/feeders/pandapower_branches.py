"""A pandapower network's lines, transformers, switches and shunts.

pandapower itself works out their π models, with every kind of tap changer. It gets a copy without
switches, because it would fuse switched buses and so lose the user's labels.
"""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.converter.pypower import to_ppc
from pandapower.pypower import idx_brch as col
from pandapower.pypower.idx_bus import BS, GS

from voltvar.errors import InputError
from voltvar.files.feeders.network import Branch
from voltvar.model.arrays import BASE_MVA, Complexes

# In the order in which pandapower lists their branches.
BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_SWITCH_KIND = {"line": "l", "trafo": "t", "trafo3w": "t3"}
_DEFAULT_SWITCH_RX_RATIO = 2.0


def passive_elements(
    net: Any, live: pd.Index, active: dict[str, pd.DataFrame], place: str
) -> tuple[list[str], list[Branch], Complexes]:
    """Return the bus labels, the branches and each bus's shunt.

    The buses are the live ones, and then the star point of each three-winding transformer.
    """
    bare = _without_switches(net, active)
    trafo_model = net.get("user_pf_options", {}).get("trafo_model", "t")
    with np.errstate(all="ignore"):  # the branch that holds a NaN is named later
        case = to_ppc(
            bare, init="flat", check_connectivity=False, mode="pf", trafo_model=trafo_model
        )
    bus_data, zeros = case["bus"], np.zeros(len(case["branch"]))
    # What MATPOWER's format has no column for comes beside it, if it is not all zero.
    g, g_extra, b_extra, r_extra, x_extra = (
        case.get(f"branch_{name}", zeros) for name in ("g", "g_asym", "b_asym", "r_asym", "x_asym")
    )

    stars = [f"trafo3w {index} star" for index in bare.trafo3w.index]
    kept = np.flatnonzero(np.r_[bare.bus.index.isin(live), np.ones(len(stars), bool)])
    position = {int(old): new for new, old in enumerate(kept)}
    label_of = [*bare.bus.index, *stars]
    if len(bus_data) != len(label_of):
        raise InputError(f"{place}: pandapower {pp.__version__} converts it in an unknown way.")
    switch = net.switch[~net.switch.closed.astype(bool)]
    opened = set(zip(switch.et, switch.element, switch.bus, strict=True))

    elements = [
        (kind, index)
        for kind in BRANCH_ENDS
        for index in list(bare[kind].index) * (3 if kind == "trafo3w" else 1)
    ]
    branches = []
    for i, ((kind, index), row) in enumerate(zip(elements, case["branch"].tolist(), strict=True)):
        buses = int(row[col.F_BUS]), int(row[col.T_BUS])
        name = f"{kind} {index} ({label_of[buses[0]]} to {label_of[buses[1]]})"
        connected = [(_SWITCH_KIND.get(kind), index, label_of[bus]) not in opened for bus in buses]
        start, end = (
            position.get(bus) if on else None for bus, on in zip(buses, connected, strict=True)
        )
        # At a bus out of service pandapower leaves a line charged, but drops anything else.
        if kind != "line" and sum(connected) > (start is not None) + (end is not None):
            continue
        if r_extra[i] or x_extra[i]:
            raise InputError(f"{place}: {name} has a different impedance in each direction.")
        shunt = complex(g[i], row[col.BR_B]) / 2
        extra = complex(g_extra[i], b_extra[i]) / 2
        z = complex(row[col.BR_R], row[col.BR_X])
        branches.append(
            Branch(name, start, end, z, shunt, shunt + extra, row[col.TAP], row[col.SHIFT])
        )
    shunt_pu = (bus_data[kept, GS] + 1j * bus_data[kept, BS]) / BASE_MVA
    return [str(label_of[bus]) for bus in kept], [*branches, *_switches(net, live)], shunt_pu


def _without_switches(net: Any, active: dict[str, pd.DataFrame]) -> pp.pandapowerNet:
    bare = pp.create_empty_network(f_hz=net.f_hz, sn_mva=BASE_MVA)
    bare["bus"] = net.bus.assign(in_service=True)
    for kind in BRANCH_ENDS:
        bare[kind] = net[kind][net[kind].in_service.astype(bool)].copy()
    for kind in ("shunt", "ward"):
        bare[kind] = active[kind].copy()
    for name in ("trafo_characteristic_table", "shunt_characteristic_table"):
        if name in net:
            bare[name] = net[name].copy()
    # A bus without branches would be dropped, and the others renumbered, unless it is a source.
    pp.create_ext_grid(bare, bare.bus.index[0])
    sources = bare.ext_grid.loc[[0] * len(bare.bus)].reset_index(drop=True)
    bare["ext_grid"] = sources.assign(bus=bare.bus.index)
    return bare


def _switches(net: Any, live: pd.Index) -> list[Branch]:
    switch = net.switch[(net.switch.et == "b") & net.switch.closed.astype(bool)]
    switch = switch[switch.bus.isin(live) & switch.element.isin(live)]
    switch = switch[switch.bus != switch.element]
    rx_ratio = net.get("user_pf_options", {}).get("switch_rx_ratio", _DEFAULT_SWITCH_RX_RATIO)
    angle = complex(rx_ratio, 1) / np.hypot(rx_ratio, 1)
    return [
        Branch(
            f"switch {unit.Index} ({unit.bus} to {unit.element})",
            live.get_loc(unit.bus),
            live.get_loc(unit.element),
            angle * unit.z_ohm * BASE_MVA / net.bus.vn_kv[unit.bus] ** 2 if unit.z_ohm > 0 else 0j,
        )
        for unit in switch.itertuples()
    ]
