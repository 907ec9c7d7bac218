"""What `design` and `evaluate` share: their inputs, their progress and their outputs."""

import argparse
import json
import re
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from voltvar.cli.inputs import read_inputs
from voltvar.errors import InputError, InputWarning
from voltvar.files.atomic import staged_folder

if TYPE_CHECKING:
    from voltvar.assess.evaluation import Evaluation
    from voltvar.model.case import Case

FORMAT_VERSION = 1
PROGRESS_EVERY_S = 4.0


class Job:
    """One run of a command. It reports what it is doing, and keeps its warnings for the report."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.doing = "Reading the inputs"
        self.notes: list[str] = []

    @contextmanager
    def running(self) -> Iterator["Case"]:
        """Read the case, and show progress until the block ends."""
        arguments, started, done = self.arguments, time.monotonic(), threading.Event()
        if arguments.out.exists() and not arguments.out.is_dir():
            raise InputError(f"--out must name a folder, but {arguments.out} is a file.")

        # A thread, because compiling the kernels on first use offers no other chance to speak.
        def tick() -> None:
            while not done.wait(PROGRESS_EVERY_S):
                print(f"[{time.monotonic() - started:.0f} s] {self.doing}", file=sys.stderr)

        def keep(message: Warning | str, *_: object, **__: object) -> None:
            self.notes.append(str(message))

        threading.Thread(target=tick, daemon=True).start()
        try:
            with warnings.catch_warnings():
                warnings.showwarning = keep
                yield read_inputs(arguments)[0]
        finally:
            done.set()
        for note in self.notes:
            warnings.warn(note, InputWarning, stacklevel=1)

    def write(self, evaluation: "Evaluation", design_seconds: float | None = None) -> None:
        """Write the curves, the summary and the report: all of them, or none."""
        from voltvar.assess.evaluation import THESE
        from voltvar.assess.report import report_html
        from voltvar.files.curves import write_curves
        from voltvar.files.inverters import warn_if_no_headroom

        self.doing = "Writing the report"
        case, out = evaluation.case, self.arguments.out
        warn_if_no_headroom(case, evaluation.points[THESE].q_pu)
        files = {
            window: Path(window.replace(":", ""), "curves.csv") for window in evaluation.periods
        }
        self._note_leftovers(set(files.values()))
        options = {k: v for k, v in vars(self.arguments).items() if k not in ("run", "out")}
        summary: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "options": options,
            **evaluation.summary(),
            "design_seconds": design_seconds,
            "curve_files": [path.as_posix() for path in files.values()],
            "warnings": self.notes,
        }
        if options.get("model") == "linear":
            summary["contraction_rate"] = summary["contraction_rate_linear"]
        with staged_folder(out) as stage:
            for window, period in evaluation.periods.items():
                write_curves(stage / files[window], period.curves, case.inverters)
            for name, text in (
                ("summary.json", json.dumps(summary, indent=1, allow_nan=False) + "\n"),
                ("report.html", report_html(evaluation, options, self.notes)),
            ):
                (stage / name).write_text(text, encoding="utf-8", errors="replace", newline="\n")

    def _note_leftovers(self, written: set[Path]) -> None:
        out = self.arguments.out
        found = [path.relative_to(out) for path in (out / "curves.csv", *out.glob("*/curves.csv"))]
        stale = sorted(
            path.as_posix()
            for path in set(found) - written
            if (out / path).is_file() and re.fullmatch(r"(\d{4}-\d{4})?", path.parent.name)
        )
        if stale:
            self.notes.append(f"{out} also holds curves of an earlier run: {', '.join(stale)}.")


def _print_table(rows: list[dict[str, str]]) -> None:
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print(first.ljust(widths[0]), *cells, sep="  ")


def print_findings(evaluation: "Evaluation", out: Path) -> None:
    """Print the table, the verdict and every broken limit."""
    from voltvar.assess.report import findings

    verdict = findings.verdict(evaluation)
    _print_table(findings.scheme_table(evaluation))
    print("", verdict.headline, *verdict.details, *evaluation.broken_limits, sep="\n")
    print(f"\nThe report is {out / 'report.html'}")
