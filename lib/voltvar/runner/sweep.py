"""`--sweep`: a folder per point of a grid, and one table of them all."""

import csv
import io
import json
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from voltvar.errors import InputError
from voltvar.files.atomic import write_text
from voltvar.runner.batch import Machines, run_batch
from voltvar.runner.destinations import require_writable
from voltvar.runner.fingerprint import survey
from voltvar.runner.folder import is_current, read_json
from voltvar.runner.identity import checksum
from voltvar.runner.outcome import Outcome
from voltvar.runner.plan import Job

TABLE = "sweep.csv"
_NOT_RESULTS = ("format_version", "notebook", "parameters", "figures", "tolerances")
_LONGEST_NAME = 80


def point_folder(job: Job) -> Path:
    """Return the point's folder within the sweep's, whatever the order of the `--sweep` flags."""
    exact = ",".join(f"{name}={value}" for name, value in sorted(job.swept.items()))
    # Legal on every file system, including those that ignore case.
    safe = re.sub(r"[^a-z0-9_=,.+-]", "", exact.lower())[:_LONGEST_NAME].rstrip(".")
    name = safe if safe == exact else f"{safe}-{checksum(exact.encode())[:8]}"
    return Path(job.notebook.name, name)


def run_sweep(jobs: Sequence[Job], folder: Path, machines: Machines) -> bool:
    """Run the points that are not finished already, and say whether all now are."""
    inputs = survey(jobs)
    require_writable(folder)
    places = {job: folder / point_folder(job) for job in jobs}
    waiting = {job: place for job, place in places.items() if not is_current(place, job, inputs)}
    rows = {job: _row(job, folder, "pending" if job in waiting else "ok") for job in jobs}
    reused = len(jobs) - len(waiting)
    print(f"{len(jobs)} points: {reused} reused, {len(waiting)} to run, in {folder}", flush=True)

    problem = None

    def write_table() -> None:
        nonlocal problem
        try:
            _write_table(folder, list(rows.values()))
            problem = None
        except InputError as error:  # Excel may have it open; the points do not depend on it
            if problem is None:
                print(f"warning: {error} The sweep goes on.", file=sys.stderr, flush=True)
            problem = error

    def record(job: Job, outcome: Outcome) -> None:
        rows[job] = _row(job, folder, "failed" if outcome.error else "ok", outcome.error)
        write_table()

    write_table()
    if waiting:
        run_batch(waiting, inputs, machines, record)
    failed = [job.label for job in jobs if rows[job]["status"] != "ok"]
    done = f"{len(jobs) - len(failed)} of {len(jobs)} points"
    if problem:
        print(
            f"error: {done} are saved, but {folder / TABLE} is out of date. Close it and run the "
            "same command, which writes it without repeating a finished point.",
            file=sys.stderr,
        )
    else:
        print(f"{done} are in {folder / TABLE}")
    if failed:
        print(f"error: these points failed: {'; '.join(failed)}", file=sys.stderr)
    return not failed and not problem


def _scalars(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _scalars(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _row(job: Job, folder: Path, status: str, error: str | None = None) -> dict[str, Any]:
    row: dict[str, Any] = {"notebook": job.notebook.name, "dataset": job.dataset}
    for name, value in job.swept.items():
        row[name] = json.dumps(value) if isinstance(value, list | dict) else value
    row |= {
        "status": status,
        "error": (error or "").partition("\n")[0],
        "folder": point_folder(job).as_posix(),
    }
    if status == "ok":  # any other point's folder can hold only stale numbers
        content = read_json(folder / point_folder(job) / f"{job.notebook.name}.json")
        results = {key: value for key, value in content.items() if key not in _NOT_RESULTS}
        row |= {f"result.{key}" if key in row else key: value for key, value in _scalars(results)}
    return row


def _write_table(folder: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(folder / TABLE, text.getvalue())
