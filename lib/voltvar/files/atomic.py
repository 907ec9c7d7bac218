"""Write files whole or not at all."""

import os
import shutil
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from voltvar.errors import InputError

# A virus scanner or a sync client lets go of a file within moments. Excel does not.
RETRY_AFTER_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)


class _Terminated(BaseException):
    """SIGTERM, as an exception, so that folders are tidied before the process ends."""


@contextmanager
def handled(handler: Any, numbers: list[signal.Signals]) -> Iterator[None]:
    """Give these signals to the handler within the block. Only the main thread can."""
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # None is a handler that Python did not install, and could not put back.
    earlier = {n: signal.signal(n, handler) for n in numbers if signal.getsignal(n) is not None}
    try:
        yield
    finally:
        for number, previous in earlier.items():
            signal.signal(number, previous)


@contextmanager
def _tidy_on_sigterm() -> Iterator[None]:
    def terminate(*_: object) -> None:
        raise _Terminated

    fatal = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    try:
        with handled(terminate, [signal.SIGTERM] if fatal else []):
            yield
    except _Terminated:
        if fatal:
            signal.raise_signal(signal.SIGTERM)
        raise


@contextmanager
def _signals_held_back() -> Iterator[None]:
    received: list[int] = []
    try:
        with handled(lambda number, _: received.append(number), [signal.SIGINT, signal.SIGTERM]):
            yield
    finally:
        for number in received[:1]:
            signal.raise_signal(number)


@contextmanager
def staged_folder(target: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files move into `target` only if the block succeeds.

    Other files in `target` stay. A failure, Ctrl-C or SIGTERM in the block leaves it as it was,
    and so does a file that cannot be replaced.
    """
    # Not mkdtemp: on Windows, files keep its owner-only access when they move out.
    work = target / f".staging-{os.urandom(4).hex()}"
    with _tidy_on_sigterm():
        try:
            try:
                (work / "new").mkdir(parents=True)
            except OSError as error:
                cause = error.strerror
                raise InputError(f"Cannot write to the folder {target}: {cause}.") from None
            yield work / "new"
            with _signals_held_back():
                _move_all(work / "new", target, work / "old")
        finally:
            with _signals_held_back():
                shutil.rmtree(work, ignore_errors=True)


def _move_all(stage: Path, target: Path, spare: Path) -> None:
    names = [path.relative_to(stage) for path in sorted(stage.rglob("*")) if path.is_file()]
    for name in names:
        if (target / name).is_dir():
            raise InputError(f"Cannot write {target / name}: a folder has that name.")
    moved: list[Path] = []
    new_folders: list[Path] = []
    for name in names:
        path = target / name
        try:
            new_folders[:0] = [folder for folder in path.parents if not folder.exists()]
            path.parent.mkdir(parents=True, exist_ok=True)
            if name != names[-1] and os.path.lexists(path):
                _keep(path, spare / name)
            _replace(stage / name, path)
            moved.append(name)
        except OSError as error:
            outcome = _roll_back(moved, target, spare)
            for folder in new_folders:
                with suppress(OSError):
                    folder.rmdir()
            locked = isinstance(error, PermissionError)
            advice = "If it is open in another program, such as Excel, close it. " if locked else ""
            cause = error.strerror or error
            raise InputError(f"Cannot write {path}: {cause}. {advice}{outcome}") from None


def _keep(path: Path, copy: Path) -> None:
    """Keep a file's content without moving it, so that its name never leads nowhere."""
    copy.parent.mkdir(parents=True, exist_ok=True)
    # Not a hard link: on Windows it would share the file's lock, and could not be removed.
    shutil.copy2(path, copy, follow_symlinks=False)


def _replace(source: Path, path: Path) -> None:
    for pause_s in RETRY_AFTER_S:
        try:
            return os.replace(source, path)
        except PermissionError:
            time.sleep(pause_s)
    os.replace(source, path)


def _roll_back(moved: list[Path], target: Path, spare: Path) -> str:
    """Put the earlier files back, and return a sentence on how that went."""
    stuck = []
    for name in moved:
        try:
            if os.path.lexists(spare / name):
                _replace(spare / name, target / name)
            else:
                (target / name).unlink()
        except OSError:
            stuck.append(name.as_posix())
    if not stuck:
        return "No file was changed."
    outcome = f"The new {', '.join(stuck)} could not be taken back."
    with suppress(OSError):
        kept = spare.rename(target / spare.parent.name.replace(".staging", "earlier"))
        outcome += f" The earlier files are in {kept}."
    return outcome


def write_text(path: Path, text: str) -> None:
    """Replace one file by UTF-8 text with Unix line ends."""
    with staged_folder(path.parent) as stage:
        (stage / path.name).write_text(text, encoding="utf-8", newline="\n")
