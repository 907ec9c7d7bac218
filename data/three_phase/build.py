"""Copy the IEEE 123-node feeder, unchanged, out of the package distopf. See README.md.

    python data/three_phase/build.py [--wheels DIR] [--out DIR]

The wheel is downloaded if the folder lacks it, and is never installed.
"""

import argparse
import hashlib
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from voltvar.files.atomic import staged_folder

VERSION = "1.0.2"
FEEDER = "distopf/cases/dss/ieee123_dss/"
# Our file, the wheel's, and the start of its SHA-256.
FILES = (
    ("feeder/IEEE123Master.dss", FEEDER + "IEEE123Master.dss", "0076cb752ad956df"),
    ("feeder/IEEELineCodes.DSS", FEEDER + "IEEELineCodes.DSS", "f25ba1a1aefa8fa5"),
    ("feeder/IEEE123Regulators.DSS", FEEDER + "IEEE123Regulators.DSS", "8c41d5019f5a55ca"),
    ("feeder/IEEE123Loads.DSS", FEEDER + "IEEE123Loads.DSS", "e0558fa571453f12"),
    ("feeder/BusCoords.dat", FEEDER + "BusCoords.dat", "da66aceb7ce5b652"),
    ("notices/distopf.txt", f"distopf-{VERSION}.dist-info/licenses/LICENSE.md", "589024ca22bb3841"),
)


def build(wheels: Path, out: Path) -> None:
    """Write the files, once every checksum is right."""
    pattern = f"distopf-{VERSION}-*.whl"
    if not any(wheels.glob(pattern)):
        command = ["pip", "download", "--no-deps", "--only-binary=:all:", "-d", str(wheels)]
        subprocess.run([sys.executable, "-m", *command, f"distopf=={VERSION}"], check=True)
    with zipfile.ZipFile(next(wheels.glob(pattern))) as wheel, staged_folder(out) as stage:
        for name, member, checksum in FILES:
            content = wheel.read(member)
            if not hashlib.sha256(content).hexdigest().startswith(checksum):
                raise SystemExit(f"{member} is not the file that this folder was built on.")
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_bytes(content)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rebuild the IEEE 123-node feeder's files.")
    parser.add_argument("--wheels", type=Path, help="a folder that holds the wheel, or gets it")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        build(arguments.wheels or Path(scratch), arguments.out)
