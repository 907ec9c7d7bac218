"""Build the HTML book of one dataset, after running any notebook that is not up to date."""

import argparse
import sys
from collections.abc import Mapping, Sequence

from voltvar.errors import VoltVarError
from voltvar.runner.batch import Machines
from voltvar.runner.book.site import write_book
from voltvar.runner.destinations import default_folder
from voltvar.runner.figures import run_figures
from voltvar.runner.fingerprint import survey
from voltvar.runner.folder import is_current
from voltvar.runner.plan import plan_run
from voltvar.runner.signals import interruptible
from voltvar.study.locations import dataset_key


def build(
    dataset: str, only: Sequence[str] = (), overrides: Mapping[str, str] | None = None
) -> bool:
    """Build the book, and say whether every notebook ran and every link and formula is whole."""
    jobs = plan_run(dataset, only, overrides)
    inputs = survey(jobs)
    folder = default_folder(dataset, "custom" if overrides else None)
    checked = default_folder(dataset, "check")
    stale = [job for job in jobs if not is_current(folder, job, inputs)]
    if stale and all(is_current(checked, job, inputs) for job in jobs):
        folder = checked  # --check has just made the same run
    elif stale and any(o.error for o in run_figures(stale, dataset, folder, Machines()).values()):
        return False
    target = default_folder("open").parents[1] / "build" / "book" / dataset_key(dataset)
    problems = write_book([job.notebook for job in jobs], dataset, folder, target)
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    print(f"Open {target / 'index.html'}")
    return not problems


def main() -> int:
    """Run `make book`."""
    parser = argparse.ArgumentParser(prog="python -m voltvar.study.book", description=__doc__)
    add = parser.add_argument
    add("--dataset", default="open", metavar="open|paper|FOLDER")
    add("--only", nargs="+", action="extend", default=[], metavar="NAME", help="these notebooks")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="a parameter")
    arguments = parser.parse_args()
    try:
        with interruptible():
            return 0 if build(arguments.dataset, arguments.only, dict(arguments.p)) else 1
    except (VoltVarError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
