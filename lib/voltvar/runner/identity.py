"""Checksums and versions that say which voltvar this is. It loads nothing heavy."""

import hashlib
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from voltvar import __version__
from voltvar.study import locations


def checksum(content: bytes) -> str:
    """Return the SHA-256, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def digest(value: Any) -> str:
    """Return the checksum of anything that JSON can hold."""
    return checksum(json.dumps(value, sort_keys=True).encode())


def files_below(path: Path) -> dict[str, Path]:
    """Return a folder's files by relative name, without caches and hidden files."""
    found = {file.relative_to(path): file for file in sorted(path.rglob("*")) if file.is_file()}
    return {
        name.as_posix(): file
        for name, file in found.items()
        if not any(part.startswith(".") or part == "__pycache__" for part in name.parts)
    }


def checksums(files: Mapping[str, Path]) -> dict[str, str]:
    """Return each file's checksum under its name."""
    return {name: checksum(file.read_bytes()) for name, file in files.items()}


def installation() -> dict[str, str]:
    """Return one checksum of the package's code and one of its data.

    They are the same for a checkout and for a wheel built from it.
    """
    package = files_below(Path(locations.__file__).parents[1])
    code = {name: file for name, file in package.items() if not name.startswith("bundled/")}
    return {
        "package code": digest(checksums(code)),
        "bundled data": digest(checksums(files_below(locations.bundled("data")))),
    }


def versions() -> dict[str, Any]:
    """Return the versions of Python, of the system and of every installed package."""
    installed = {each.name.lower(): each.version for each in metadata.distributions() if each.name}
    return {
        "voltvar": __version__,
        "python": platform.python_version(),
        "platform": platform.platform(),
        "packages": dict(sorted(installed.items())),
    }
