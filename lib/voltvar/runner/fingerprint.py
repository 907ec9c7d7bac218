"""Checksums of everything that a job's results depend on."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from voltvar.runner.identity import checksums, digest, files_below, installation
from voltvar.runner.plan import Job
from voltvar.study.datasets import data_files


def named_files(parameters: Mapping[str, Any]) -> dict[str, dict[str, Path]]:
    """Return the files behind each value that names one, or a folder.

    They are listed by name within the folder; a single file is listed as ".".
    """
    found = {}
    for name, value in parameters.items():
        for text in value if isinstance(value, list) else [value]:
            if name != "dataset" and isinstance(text, str) and text:
                path = Path(os.path.expanduser(text))
                if os.path.isfile(path):
                    found[text] = {".": path}
                elif os.path.isdir(path):
                    found[text] = files_below(path)
    return found


@dataclass(frozen=True)
class Inputs:
    """What the jobs of a run read, as it was before any of them started."""

    dataset_files: dict[str, list[Path]]
    installation: dict[str, str]
    data: dict[Job, dict[str, str]]  # file name to checksum
    # By dataset, the part of that which its jobs share.
    dataset_checksums: dict[str, dict[str, str]] = field(default_factory=dict)

    def fingerprint(self, job: Job) -> str:
        """Return a checksum that changes with the notebook, parameters, data or package."""
        return digest([job.notebook.text, job.parameters, self.data[job], self.installation])


def survey(jobs: Iterable[Job]) -> Inputs:
    """Find and checksum the jobs' inputs. This is where missing data is refused."""
    files: dict[str, list[Path]] = {}
    shared, data = {}, {}
    for job in jobs:
        if job.dataset not in files:
            files[job.dataset] = data_files(job.dataset)
            names = {f"{path.parent.name}/{path.name}": path for path in files[job.dataset]}
            shared[job.dataset] = checksums(names)
        own = {
            Path(text, name).as_posix(): file
            for text, group in named_files(job.parameters).items()
            for name, file in group.items()
        }
        data[job] = shared[job.dataset] | checksums(own)
    return Inputs(files, installation(), data, shared)
