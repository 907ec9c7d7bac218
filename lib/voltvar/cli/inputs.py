"""The arguments that name a case, and reading it."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from voltvar.model.case import Case


def add_inputs(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments that name the case and the output folder."""
    add = parser.add_argument
    add("feeder", metavar="FEEDER", help=".m, .mat, pandapower .json, or a folder of tables")
    add("--inverters", metavar="FILE", help="their table; a pandapower network's sgens by default")
    add("--profiles", metavar="FILE", required=True, help="a table with a row per scenario")
    add("--out", metavar="DIR", type=Path, required=True, help="where to write")
    add("--window", metavar="HH:MM-HH:MM", help="use only these rows of the profiles")


def read_inputs(arguments: argparse.Namespace) -> tuple["Case", list[str]]:
    """Return the case, and sentences that say what was read and what was assumed."""
    from voltvar.files.case import read_case

    paths = arguments.feeder, arguments.inverters, arguments.profiles
    return read_case(*paths, window=arguments.window), []
