"""Timing, and the processes that run today's code and the released code side by side."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import voltvar
from voltvar.errors import InputError
from voltvar.study.locations import checkout

RELEASED_COMMIT = "1dfb3e3"  # 0.1.0
# A process's peak memory starts at its parent's, so a small parent stands in between.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print("\\n", time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def row(work: str, result: str) -> None:
    """Print one row of the table."""
    print(f"| {work} | {result} |", flush=True)


def median_s(work: Callable[[], object], repeats: int) -> float:
    """Return the median wall time of some calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


class Run(NamedTuple):
    """One process."""

    seconds: float
    peak_mb: float
    output: str


@dataclass(frozen=True)
class Version:
    """A copy of the package, with its own folder of compiled kernels."""

    lib: Path
    cache: Path

    def run(self, arguments: Sequence[object], **variables: str) -> Run:
        """Run Python with these arguments."""
        paths = {"PYTHONPATH": str(self.lib), "NUMBA_CACHE_DIR": str(self.cache)}
        environment = {k: v for k, v in os.environ.items() if not k.endswith("_THREADS")}
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.run(
            [sys.executable, "-c", LAUNCHER, *command],
            env=environment | paths | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if process.returncode:
            raise InputError(f"{' '.join(command)} failed:\n{process.stdout}")
        output, seconds, peak = process.stdout.rsplit(maxsplit=2)
        per_mb = 2**20 if sys.platform == "darwin" else 2**10
        return Run(float(seconds), int(peak) / per_mb, output)


def current(scratch: Path) -> Version:
    """Return the code that is running now."""
    return Version(Path(voltvar.__file__).parents[1], scratch / "kernels")


def released(scratch: Path) -> Version:
    """Return the released commit, from the checkout's history."""
    folder = scratch / "released"
    if not folder.exists():
        command = ["git", "archive", RELEASED_COMMIT, "lib", "data", "run_all.py"]
        archive = subprocess.run(command, cwd=checkout(), capture_output=True)
        if archive.returncode:
            raise InputError(f"The baseline needs a git clone that has commit {RELEASED_COMMIT}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return Version(folder / "lib", scratch / "released-kernels")
