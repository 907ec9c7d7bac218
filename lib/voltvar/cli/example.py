"""Write a small working set of inputs: a feeder, its inverters and a day of profiles.

The data is synthetic. At unity power factor its voltage passes 1.05 pu around noon.
"""

import argparse
import os
import shlex
import subprocess
from pathlib import Path

from voltvar.errors import InputError
from voltvar.files.atomic import staged_folder

FILES = ("feeder/buses.csv", "feeder/lines.csv", "inverters.csv", "profiles.csv")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write the files")


def run(arguments: argparse.Namespace) -> int:
    """Copy the example, unless that would overwrite the user's own changes."""
    from voltvar.study.locations import example_folder

    folder: Path = arguments.folder
    contents = {name: (example_folder() / name).read_bytes() for name in FILES}
    for name, content in contents.items():
        if (folder / name).is_file() and (folder / name).read_bytes() != content:
            raise InputError(
                f"{folder / name} exists and differs from the example. Choose another folder, or "
                "move that file away."
            )
    with staged_folder(folder) as stage:
        (stage / "feeder").mkdir()
        for name, content in contents.items():
            (stage / name).write_bytes(content)

    command = [
        *("voltvar", "design", str(folder / "feeder")),
        *("--inverters", str(folder / "inverters.csv")),
        *("--profiles", str(folder / "profiles.csv")),
        *("--out", str(folder / "results")),
    ]
    typed = subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)
    print(f"Wrote a synthetic feeder, its inverters and one day of profiles to {folder}. Next:")
    print(f"  {typed}")
    return 0
