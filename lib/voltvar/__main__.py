"""`python -m voltvar` is the `voltvar` command."""

import sys

from voltvar.cli import main

if __name__ == "__main__":
    sys.exit(main())
