"""Write files whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from voltvar.errors import InputError


@contextmanager
def staged_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `target` only if the block succeeds.

    Other files in `target` stay. A failure or Ctrl-C in the block leaves it as it was.
    """
    try:
        target.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".staging-", dir=target))
    except OSError as error:
        raise InputError(f"Cannot write to the folder {target}: {error.strerror}.") from None
    try:
        yield stage
        files = [path.relative_to(stage) for path in sorted(stage.rglob("*")) if path.is_file()]
        for name in files:
            if (target / name).is_dir():
                raise InputError(f"Cannot write {target / name}: a folder has that name.")
            (target / name).parent.mkdir(parents=True, exist_ok=True)
        for name in files:
            os.replace(stage / name, target / name)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def write_text(path: Path, text: str) -> None:
    """Replace one file by UTF-8 text with Unix line ends."""
    with staged_folder(path.parent) as stage:
        (stage / path.name).write_text(text, encoding="utf-8", newline="\n")
