"""OpenDSS circuits, and balanced networks with loops, as a Circuit.

The OpenDSS engine runs in a process of its own (`engine`), and sends back a Survey. The other
modules make a Circuit of that, and check its solution against the engine's.
"""

import os
from typing import TYPE_CHECKING

from voltvar._lazy import lazy_names

if TYPE_CHECKING:
    from voltvar.files.circuits.balanced import meshed_circuit as meshed_circuit
    from voltvar.files.circuits.case import read_circuit_case as read_circuit_case
    from voltvar.files.circuits.reader import read_circuit as read_circuit
    from voltvar.model.networks.general.circuit import Circuit as Circuit


def is_circuit_file(source: object) -> bool:
    """Return whether this is the path of an OpenDSS file."""
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".dss")


# The engine's process imports this package too, and must not wait for Numba.
_NAMES = {
    "files.circuits.balanced": ["meshed_circuit"],
    "files.circuits.case": ["read_circuit_case"],
    "files.circuits.reader": ["read_circuit"],
    "model.networks.general.circuit": ["Circuit"],
}
__getattr__, __dir__ = lazy_names("voltvar", _NAMES)[:2]
