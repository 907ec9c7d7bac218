"""Feeders from users' files. A module per format fills a Network, and `tree` reduces it."""

import os
from typing import Any

from voltvar.errors import InputError
from voltvar.files.feeders.folder import read_folder
from voltvar.files.feeders.matpower import read_m_file, read_mat_file
from voltvar.files.feeders.network import Network
from voltvar.files.feeders.tree import build_feeder
from voltvar.files.text import PathLike, as_path
from voltvar.model.networks.radial.feeder import Feeder

_FORMATS = (
    "A feeder is a MATPOWER .m or .mat file, a pandapower .json file or network, or a folder "
    "with buses.csv and lines.csv."
)


def read_feeder(source: PathLike | Any) -> Feeder:
    """Read a MATPOWER or pandapower file, a folder of tables, or a pandapower network.

    Its generators become fixed injections. `read_case` can make inverters of them instead.
    """
    network = read_network(source)
    return build_feeder(network, network.generators)


def read_network(source: PathLike | Any) -> Network:
    """Return the buses, branches and generators of any supported source."""
    # pandapower takes seconds to import, so only its own formats load it.
    if isinstance(source, dict) and "ext_grid" in source:
        from voltvar.files.feeders.pandapower_net import read_net

        return read_net(source, "The pandapower network")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{_FORMATS} Got {type(source).__name__}.")
    path = as_path(source)
    if os.path.isdir(path):
        return read_folder(path)
    if not os.path.exists(path):
        raise InputError(f"{path}: there is no such file or folder.")
    match path.suffix.lower():
        case ".m":
            return read_m_file(path)
        case ".mat":
            return read_mat_file(path)
        case ".json":
            from voltvar.files.feeders.pandapower_json import load_net
            from voltvar.files.feeders.pandapower_net import read_net

            return read_net(load_net(path), str(path))
    raise InputError(f"{path}: this format is not read. {_FORMATS}")
