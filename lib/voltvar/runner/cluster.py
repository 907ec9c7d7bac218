"""Run jobs on a Dask cluster whose workers share no disk with the caller."""

import logging
import time
import uuid
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any

from voltvar.errors import InputError, VoltVarError
from voltvar.runner.fingerprint import Inputs, named_files
from voltvar.runner.identity import installation
from voltvar.runner.outcome import Outcome
from voltvar.runner.plan import Job
from voltvar.runner.progress import Progress
from voltvar.runner.worker import PAPER_FOLDER, Parcel, mismatch, run_parcel
from voltvar.study.locations import dataset_folder

try:
    import distributed
except ImportError:
    raise InputError(
        '--scheduler needs Dask. In the repository, run: pip install ".[cluster]"'
    ) from None


def pack(job: Job, inputs: Inputs) -> Parcel:
    """Gather the job's notebook, its dataset's files, and the files that its parameters name."""
    files, moved = {}, {}
    if job.dataset == "paper":
        for path in inputs.dataset_files["paper"]:
            files[f"{PAPER_FOLDER}/{path.name}"] = path.read_bytes()
    named = named_files(job.parameters)
    if folder := dataset_folder(job.dataset):
        own = inputs.dataset_files[job.dataset]
        named[job.dataset] = {path.relative_to(folder).as_posix(): path for path in own}
    for index, (text, group) in enumerate(named.items()):
        place = PurePath(text)
        if (
            place.anchor
            or ".." in place.parts
            or text.startswith("~")
            or not place.name
            or "\\" in text
        ):
            place = PurePath(f".input-{index}", Path(text).expanduser().resolve().name)
            moved[text] = place.as_posix()
        files |= {(place / name).as_posix(): path.read_bytes() for name, path in group.items()}

    def relocated(value: Any) -> Any:
        if isinstance(value, list):
            return [relocated(item) for item in value]
        return moved.get(value, value) if isinstance(value, str) else value

    changed = {k: relocated(v) for k, v in job.parameters.items() if relocated(v) != v}
    notebook = job.notebook
    return Parcel(notebook.name, notebook.text, job.injected | changed, files, inputs.installation)


@contextmanager
def _connected(address: str) -> Iterator[distributed.Client]:
    """Connect, without Dask's log: it repeats as tracebacks what we report in a sentence."""
    levels = {handler: handler.level for handler in logging.getLogger("distributed").handlers}
    with ExitStack() as stack:
        for handler, level in levels.items():
            handler.setLevel(logging.CRITICAL)
            stack.callback(handler.setLevel, level)
        try:
            client = distributed.Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
        yield stack.enter_context(client)


def _require_same_installation(client: distributed.Client, ours: Mapping[str, str]) -> None:
    replies = client.run(installation, on_error="return")
    problems = [mismatch(address, reply, ours) for address, reply in replies.items()]
    if any(problems):
        raise InputError(
            f"Refusing the cluster: {'; '.join(filter(None, problems))}. "
            "Install the same voltvar on every worker, and restart it."
        )


def run_on_cluster(
    jobs: Sequence[Job], progress: Progress, address: str, inputs: Inputs
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yield each job as it ends. Dask gives a dead worker's jobs to the others."""
    with _connected(address) as client:
        _require_same_installation(client, inputs.installation)
        pending = {
            client.submit(
                run_parcel, pack(job, inputs), key=f"voltvar-{uuid.uuid4().hex}", priority=-rank
            ): job
            for rank, job in enumerate(jobs)
        }
        workers = None
        while pending:
            for future in [future for future in pending if future.done()]:
                if not future.cancelled():
                    yield pending.pop(future), _collect(future)
            count = _count_workers(client)
            # Dask cancels every open task when the connection breaks.
            if pending and (count is None or any(future.cancelled() for future in pending)):
                raise VoltVarError(f"Lost the scheduler at {address}. What had finished is saved.")
            if pending and count != workers:
                workers = count
                progress.say(f"Workers at {address}: {count or 'none yet, waiting for one'}")
            progress.tick(f"on {address}")
            time.sleep(0.25)


def _count_workers(client: distributed.Client) -> int | None:
    if client.status == "running":
        with suppress(OSError):
            return len(client.nthreads())
    return None


def _collect(future: distributed.Future) -> Outcome:
    try:
        outcome: Outcome = future.result()
    except Exception as error:  # for instance, the job killed each worker that tried it
        return Outcome(error=f"on the cluster: {type(error).__name__}: {error}")
    return outcome
