"""Attach the Volt/VAR curves in controllers.json to a network. It needs only pandapower.

from attach_controllers import attach

attach(net)
pandapower.runpp(net, run_control=True, max_iter=200)
"""

import json
from pathlib import Path
from typing import Any

import pandapower as pp
from pandapower.control import DERController
from pandapower.control.controller.DERController import QModelQVCurve, QVCurve


def attach(net: pp.pandapowerNet, by: str = "index") -> list[int]:
    """Give each inverter a DERController, and return the inverters' sgens.

    by: "index" if the bus labels are the network's bus indices, or a column of net.bus that
        holds them, such as "name".

    If a bus has as many sgens in service as inverters, those are the inverters, in order, and
    keep their active power. Otherwise new sgens at full power replace the ones at that bus.
    """
    path = Path(__file__).with_name("controllers.json")
    inverters = json.loads(path.read_text(encoding="utf-8"))["inverters"]
    labels = (net.bus.index if by == "index" else net.bus[by]).astype(str)
    at_bus: dict[int, list[dict[str, Any]]] = {}
    for inverter in inverters:
        matches = net.bus.index[labels == inverter["bus"]]
        if len(matches) != 1:
            raise ValueError(f"{len(matches)} buses have the {by} {inverter['bus']!r}.")
        at_bus.setdefault(matches[0], []).append(inverter)

    for bus, here in at_bus.items():
        sgens = list(net.sgen.index[(net.sgen.bus == bus) & net.sgen.in_service])
        if len(sgens) != len(here):
            net.sgen.loc[sgens, "in_service"] = False
            sgens = [pp.create_sgen(net, bus, unit["p_mw"], name=unit["name"]) for unit in here]
        for sgen, inverter in zip(sgens, here, strict=True):
            # pandapower would scale the controller's reactive power too.
            net.sgen.loc[sgen, "p_mw"] *= net.sgen.at[sgen, "scaling"]
            net.sgen.loc[sgen, ["scaling", "sn_mva"]] = 1.0, inverter["sn_mva"]
            curve = QModelQVCurve(QVCurve(inverter["vm_points_pu"], inverter["q_points_pu"]))
            DERController(net, sgen, q_model=curve, drop_same_existing_ctrl=True)
            inverter["sgen"] = int(sgen)
    return [inverter["sgen"] for inverter in inverters]
