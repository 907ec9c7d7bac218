"""Run the notebooks and regenerate the figures. This is `voltvar reproduce`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # This checkout's code, even where another copy of the package is installed.
    sys.path.insert(0, str(Path(__file__).resolve().parent / "lib"))
    from voltvar.cli import main

    sys.exit(main(["reproduce", *sys.argv[1:]]))
