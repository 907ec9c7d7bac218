"""What runs on a Dask worker. The scheduler loads this module too, so its imports stay light."""

import dataclasses
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from voltvar.runner.identity import installation, versions
from voltvar.runner.outcome import Outcome

PAPER_FOLDER = ".paper-data"


@dataclasses.dataclass(frozen=True)
class Parcel:
    """All that a worker needs for one job, besides the package."""

    name: str
    text: str
    injected: dict[str, Any]
    files: dict[str, bytes]  # by path, relative to the kernel's working folder
    installation: dict[str, str]


def mismatch(address: str, theirs: object, ours: Mapping[str, str]) -> str | None:
    """Say how a worker's answer to `installation()` differs from ours, if it does."""
    if not isinstance(theirs, dict):
        return f"worker {address} cannot load this voltvar ({theirs!r})"
    parts = [part for part in ours if theirs.get(part) != ours[part]]
    return f"worker {address} has different {' and '.join(parts)}" if parts else None


def run_parcel(parcel: Parcel) -> Outcome:
    """Run one job. This is the task that a worker gets."""
    from distributed import get_worker

    from voltvar.runner.kernel import execute

    worker = get_worker()
    # Again here, for a worker that joined after the sweep began.
    if problem := mismatch(worker.address, installation(), parcel.installation):
        return Outcome(error=f"because {problem}")
    task = worker.state.tasks[worker.get_current_task()]
    with tempfile.TemporaryDirectory(prefix="voltvar-", ignore_cleanup_errors=True) as temporary:
        for name, content in parcel.files.items():
            Path(temporary, name).parent.mkdir(parents=True, exist_ok=True)
            Path(temporary, name).write_bytes(content)
        outcome = execute(
            parcel.name,
            parcel.text,
            parcel.injected,
            Path(temporary),
            # Dask cannot stop a running task: it only marks it, when the caller has gone.
            cancelled=lambda: task.state == "cancelled",
            environment={"VOLTVAR_PAPER_DATA": str(Path(temporary, PAPER_FOLDER))},
        )
    return dataclasses.replace(outcome, worker={"worker": worker.address} | versions())
