"""Curves as the settings that inverters and simulators read. A module per format."""

from pathlib import Path

import numpy as np

from voltvar.errors import InputError, require_choice
from voltvar.files.atomic import staged_folder
from voltvar.files.exports import epri, opendss, pandapower, sunspec
from voltvar.files.exports.setting import settings_of
from voltvar.files.labels import listing
from voltvar.files.text import PathLike, as_path
from voltvar.model.curves import Curves
from voltvar.model.inverters import Inverters
from voltvar.model.limits import broken_table8_limits

_RENDERERS = {
    "epri": epri.render,
    "opendss": opendss.render,
    "sunspec": sunspec.render,
    "pandapower": pandapower.render,
}


def export(curves: Curves, inverters: Inverters, format: str, out_dir: PathLike) -> list[Path]:
    """Write the curves as "epri", "opendss", "sunspec" or "pandapower", and return the files.

    Curves that break Table 8 are refused. Stability needs the feeder, so `evaluate` checks it.
    """
    require_choice("format", format, _RENDERERS)
    folder = as_path(out_dir)
    _require_exportable(curves, inverters)
    files = _RENDERERS[format](settings_of(curves, inverters))
    with staged_folder(folder) as stage:
        for name, text in files.items():
            (stage / name).write_text(text, encoding="utf-8", newline="\n")
    return [folder / name for name in files]


def _require_exportable(curves: Curves, inverters: Inverters) -> None:
    broken = [sentence.rstrip(".") for sentence in broken_table8_limits(curves, inverters)]
    if broken:
        raise InputError(f"These curves break IEEE 1547. {listing(broken, 5)}.")
    if not len(inverters):
        raise InputError("There is no inverter to export.")
    for wrong, cause in (
        (~np.isfinite(curves.steepest_slope), "has a vertical step, on which no loop settles"),
        ((inverters.s_kva <= 0) | (inverters.kv <= 0), "needs s_kva and kv above zero"),
        (inverters.q_max_kvar > inverters.s_kva, "has a reactive limit above its rating"),
    ):
        if wrong.any():
            i = np.argmax(wrong)
            raise InputError(f"{inverters.names[i]} at bus {inverters.buses[i]} {cause}.")
