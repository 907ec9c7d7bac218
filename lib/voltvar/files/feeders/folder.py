"""A feeder as two tables in a folder: buses.csv and lines.csv, in kV, kW, kvar and ohms."""

import re
from pathlib import Path

import numpy as np

from voltvar.errors import InputError
from voltvar.files.feeders.network import Branch, Network, require_bus_count
from voltvar.files.labels import LabelIndex, shown
from voltvar.files.tables import Table, read_table
from voltvar.model.arrays import BASE_MVA, KW_PER_PU, Floats

BUS_COLUMNS = ("load_kw", "load_kvar", "capacitor_kvar", "generation_kw", "generation_kvar")
MAX_DISTRIBUTION_KV = 150.0


def read_folder(
    folder: Path,
    *,
    kv: float | None = None,
    source: str | None = None,
    source_pu: float | None = None,
) -> Network:
    """Read the two tables, each as CSV or xlsx."""
    if (kv, source, source_pu) != (None, None, None):
        raise InputError("Give kv and source_pu as columns of the bus table.")
    return _read_tables(folder)


def _read_tables(folder: Path) -> Network:
    table = read_table(
        _table_path(folder, "buses"), ("bus", "kv", "source_pu"), (*BUS_COLUMNS, "name", "phases")
    )
    require_bus_count(table.place, len(table))
    _require_three_phases(table)
    labels, first_row = table.text("bus"), dict[str, int]()
    for i, label in enumerate(labels):
        if first_row.setdefault(label, i) != i:
            raise table.error(i, f"bus {label} is already in row {table.rows[first_row[label]]}.")

    kv = table.numbers("kv")
    table.refuse(
        (kv < 0.05) | (kv > 1000) | (kv.min() > MAX_DISTRIBUTION_KV),
        lambda i: f"kv is {kv[i]:g}, which looks 1,000 times off. For 400 V, write 0.4.",
    )
    source = table.numbers("source_pu", default=0.0)
    table.refuse(
        (source != 0) & (np.abs(source - 1) > 0.5),
        lambda i: f"source_pu is {source[i]:g}. Give it in per unit, such as 1.02.",
    )
    if not source.any():
        raise InputError(f"{table.place}: there is no source. Fill in source_pu at the substation.")
    load_p, load_q, capacitor, fixed_p, fixed_q = (
        table.numbers(name, default=0.0) / KW_PER_PU for name in BUS_COLUMNS
    )
    branches, on_a_line = _read_lines(_table_path(folder, "lines"), first_row, kv)
    table.refuse(
        [label not in on_a_line for label in labels],
        lambda i: f"bus {labels[i]} is an island: no line starts or ends there.",
    )
    return Network(
        str(folder),
        labels,
        {int(bus): float(source[bus]) for bus in np.flatnonzero(source)},
        branches,
        load_pu=load_p + 1j * load_q,
        shunt_pu=1j * capacitor.astype(np.complex128),
        fixed_injection_pu=fixed_p + 1j * fixed_q,
    )


def _table_path(folder: Path, stem: str) -> Path:
    try:
        names = (f"{stem}.csv", f"{stem}.xlsx")
        found = sorted(path for path in folder.iterdir() if path.name.lower() in names)
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {str(error.strerror).lower()}.") from None
    if not found:
        raise InputError(f"{folder}: the folder has no {stem}.csv or {stem}.xlsx.")
    if len(found) > 1:
        raise InputError(f"{folder}: it has both {found[0].name} and {found[1].name}. Keep one.")
    return found[0]


def _require_three_phases(table: Table) -> None:
    if "phases" in table.columns:
        cells = table.text("phases", required=False)
        phases = ["".join(sorted(re.sub(r"[\Wn]", "", cell.lower()))) for cell in cells]
        table.refuse(
            np.array([text not in ("", "3", "abc", "123") for text in phases]),
            lambda i: (
                f"phases is {shown(cells[i])}, so the network is unbalanced. Only balanced "
                "three-phase feeders are supported."
            ),
        )


def _read_lines(path: Path, position: dict[str, int], kv: Floats) -> tuple[list[Branch], set[str]]:
    """Return the lines in service, and the buses of all lines."""
    table = read_table(
        path,
        ("from_bus", "to_bus", "r_ohm", "x_ohm"),
        ("b_us", "tap", "in_service", "name", "phases"),
    )
    _require_three_phases(table)
    known = LabelIndex(position)
    from_bus, to_bus = (table.buses(end, known, "the bus table") for end in ("from_bus", "to_bus"))
    start, end = ([position[bus] for bus in buses] for buses in (from_bus, to_bus))
    r_ohm, x_ohm, tap = table.numbers("r_ohm"), table.numbers("x_ohm"), table.numbers("tap", np.nan)
    table.refuse(r_ohm < 0, lambda _: "r_ohm is negative.")
    # Without this, a slip in one bus's kv would pass as a transformer.
    table.refuse(
        (kv[start] != kv[end]) & np.isnan(tap),
        lambda i: (
            f"the line joins {kv[start[i]]:g} kV at bus {from_bus[i]} to {kv[end[i]]:g} kV "
            f"at bus {to_bus[i]}. If it is a transformer, give its tap (1 is nominal)."
        ),
    )
    table.refuse(
        np.abs(tap - 1) > 0.5,
        lambda i: f"tap is {tap[i]:g}, but it is the ratio over the nominal one, such as 1.025.",
    )
    base_ohm = kv[end] ** 2 / BASE_MVA
    impedance = ((r_ohm + 1j * x_ohm) / base_ohm).tolist()
    half_shunt = (0.5e-6j * table.numbers("b_us", default=0.0) * base_ohm).tolist()
    ratio, names = np.nan_to_num(tap, nan=1.0).tolist(), table.text("name", required=False)
    branches = [
        Branch(
            f"{names[i]} {from_bus[i]} to {to_bus[i]} ({path.name} row {table.rows[i]})".strip(),
            start[i],
            end[i],
            impedance[i],
            half_shunt[i],
            half_shunt[i],
            ratio[i],
        )
        for i in np.flatnonzero(table.switches("in_service"))
    ]
    return branches, {*from_bus, *to_bus}
