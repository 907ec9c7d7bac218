"""Run jobs on this machine, several at a time."""

import os
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path

from voltvar.runner.kernel import execute
from voltvar.runner.outcome import Outcome
from voltvar.runner.plan import Job
from voltvar.runner.progress import Progress


def available_cores() -> int:
    """Return the number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_locally(
    jobs: Sequence[Job], progress: Progress, at_once: int | None = None
) -> Generator[tuple[Job, Outcome], None, None]:
    """Yield each job as it ends. Closing the generator, or Ctrl-C, kills the kernels."""
    stop, cwd = threading.Event(), Path.cwd()

    def run(job: Job) -> Outcome:
        progress.say(f"Running {job.label}")
        return execute(job.notebook.name, job.notebook.text, job.injected, cwd, stop.is_set)

    # Threads suffice: each only waits for its kernel, which is a process.
    pool = ThreadPoolExecutor(at_once or available_cores())
    try:
        pending = {pool.submit(run, job): job for job in jobs}
        while pending:
            progress.tick(", ".join(job.label for task, job in pending.items() if task.running()))
            for task in wait(pending, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield pending.pop(task), task.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
