"""Write curves as settings for inverters, OpenDSS or pandapower.

Curves that break IEEE 1547 Table 8 are refused. Stability depends on the feeder: check it with
`voltvar evaluate`.
"""

import argparse
from pathlib import Path

from voltvar.errors import InputError

_NEXT_STEP = {
    "epri": "Each file holds one inverter's applied settings.",
    "opendss": "Redirect to pvsystems.dss, then controls.dss. Each kV must be that of its bus.",
    "sunspec": "Each file holds one inverter's model 705. Write curve 2, then adopt it.",
    "pandapower": "Call attach(net) from attach_controllers.py, then runpp with run_control=True.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("curves", type=Path, metavar="CURVES", help="curves.csv from a design")
    parser.add_argument(
        "--inverters",
        type=Path,
        required=True,
        metavar="FILE",
        help="the table of inverters, or the pandapower .json whose sgens they are",
    )
    parser.add_argument("--format", required=True, choices=_NEXT_STEP, help="what reads the files")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")


def run(arguments: argparse.Namespace) -> int:
    """Export the curves, and list the files."""
    from voltvar.files.case import read_case
    from voltvar.files.curves import read_curves
    from voltvar.files.exports import export
    from voltvar.files.inverters import read_inverters
    from voltvar.files.labels import listing

    if arguments.inverters.suffix.lower() == ".json":
        inverters = read_case(arguments.inverters).inverters
    else:
        inverters = read_inverters(arguments.inverters)
    curves = read_curves(arguments.curves, inverters)
    try:
        paths = export(curves, inverters, arguments.format, arguments.out)
    except InputError as error:
        raise InputError(f"{arguments.curves} was not exported. {error}") from None
    print(f"Wrote {listing([path.name for path in paths])} to {arguments.out}.")
    print(_NEXT_STEP[arguments.format])
    return 0
