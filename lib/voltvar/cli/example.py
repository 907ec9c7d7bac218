"""Write a small working set of inputs: a feeder, its inverters and a day of profiles.

The plain example is synthetic. At unity power factor its voltage passes 1.05 pu around noon.
"""

import argparse
import os
import shlex
import subprocess
from pathlib import Path

from voltvar.errors import InputError
from voltvar.files.atomic import staged_folder

FILES = ("feeder/buses.csv", "feeder/lines.csv", "inverters.csv", "profiles.csv")
THREE_PHASE_FILES = (
    *("Master.dss", "pv.dss", "profiles.csv", "README.md"),
    *("feeder/IEEE123Master.dss", "feeder/IEEELineCodes.DSS", "feeder/IEEE123Regulators.DSS"),
    *("feeder/IEEE123Loads.DSS", "feeder/BusCoords.dat"),
    *("notices/distopf.txt", "notices/opendss.txt"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write the files")
    parser.add_argument(
        "--three-phase",
        action="store_true",
        help="write an OpenDSS circuit instead: the IEEE 123-node feeder with 60 PV systems",
    )


def run(arguments: argparse.Namespace) -> int:
    """Copy the example, unless that would overwrite the user's own changes."""
    from voltvar.study.locations import bundled, example_folder

    folder: Path = arguments.folder
    profiles = ["--profiles", str(folder / "profiles.csv")]
    if getattr(arguments, "three_phase", False):
        _copy(bundled("data") / "three_phase", THREE_PHASE_FILES, folder)
        what = "the IEEE 123-node feeder, its PV systems"
        inputs = [str(folder / "Master.dss"), *profiles]
    else:
        _copy(example_folder(), FILES, folder)
        what = "a synthetic feeder, its inverters"
        inputs = [str(folder / "feeder"), "--inverters", str(folder / "inverters.csv"), *profiles]
        inputs += ["--objective", "limits"]

    command = ["voltvar", "design", *inputs, "--out", str(folder / "results")]
    typed = subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)
    print(f"Wrote {what} and one day of profiles to {folder}. Next:")
    print(f"  {typed}")
    return 0


def _copy(source: Path, names: tuple[str, ...], folder: Path) -> None:
    contents = {name: (source / name).read_bytes() for name in names}
    for name, content in contents.items():
        if (folder / name).is_file() and (folder / name).read_bytes() != content:
            raise InputError(
                f"{folder / name} exists and differs from the example. Choose another folder, or "
                "move that file away."
            )
    with staged_folder(folder) as stage:
        for name, content in contents.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_bytes(content)
