"""Run jobs, here or on a cluster, and store each one's files as soon as it ends."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from voltvar.errors import InputError
from voltvar.runner.fingerprint import Inputs
from voltvar.runner.folder import failed_copy, store
from voltvar.runner.outcome import Outcome
from voltvar.runner.plan import Job
from voltvar.runner.progress import Progress
from voltvar.runner.signals import interruptible, uninterrupted


@dataclass(frozen=True)
class Machines:
    """Where jobs run: `--jobs` and `--scheduler`."""

    jobs: int | None = None
    scheduler: str | None = None


def _stored(folder: Path, job: Job, outcome: Outcome, inputs: Inputs) -> Outcome:
    """Store a job's files. One that cannot be replaced, as when it is open, fails the job."""
    try:
        store(folder, job, outcome, inputs)
    except InputError as error:
        return Outcome(error=outcome.error or f"on saving: {error}")
    return outcome


def run_batch(
    folders: Mapping[Job, Path],
    inputs: Inputs,
    machines: Machines,
    after_each: Callable[[Job, Outcome], None],
) -> None:
    """Run each job into its folder. A failure is reported, and the others go on."""
    jobs = sorted(folders, key=lambda job: -job.notebook.weight)
    with interruptible(), Progress(len(jobs)) as progress:
        # Imported late: Dask is optional, and papermill takes seconds to load.
        if machines.scheduler:
            from voltvar.runner.cluster import run_on_cluster

            results = run_on_cluster(jobs, progress, machines.scheduler, inputs)
        else:
            from voltvar.runner.local import run_locally

            results = run_locally(jobs, progress, machines.jobs)
        with closing(results):
            for job, outcome in results:
                with uninterrupted():
                    outcome = _stored(folders[job], job, outcome, inputs)
                    after_each(job, outcome)
                    progress.finished(job.label, outcome)
                    if outcome.error and outcome.executed:
                        copy = failed_copy(folders[job], job)
                        progress.say(f"    The traceback is in {copy}", problem=True)
