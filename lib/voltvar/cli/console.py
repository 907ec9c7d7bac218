"""The process around a command: its output's encoding, its garbage and its signals."""

import _thread
import atexit
import codecs
import gc
import io
import signal
import sys
import threading
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SPELLINGS = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "→": "->", "±": "+/-", "×": "x", "Ω": "ohm"}


class Terminated(KeyboardInterrupt):
    """SIGTERM arrived. It unwinds as Ctrl-C does, so that staging folders are removed."""


def _spelt(character: str) -> str:
    name = unicodedata.name(character, "")
    if character in _SPELLINGS or not name.startswith("GREEK SMALL LETTER"):
        return _SPELLINGS.get(character, character.encode("ascii", "backslashreplace").decode())
    return name.split()[3].lower()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def make_output_safe() -> None:
    """Spell out what the output's encoding lacks, as cp1252 lacks ε, instead of failing."""
    codecs.register_error("voltvar-spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="voltvar-spell")


def collect_garbage_seldom() -> None:
    """Spare a quarter of a short run: imports leave no garbage, and nor need the exit find any."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


@contextmanager
def terminable() -> Iterator[None]:
    """Raise Terminated in the block when SIGTERM arrives."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def terminate(*_: object) -> None:
        raise Terminated

    def lost(unraisable: Any) -> None:
        # Python drops what is raised in a destructor or in one of the compiler's callbacks.
        if isinstance(unraisable.exc_value, KeyboardInterrupt):
            number = signal.SIGTERM if unraisable.exc_type is Terminated else signal.SIGINT
            threading.Timer(0.05, _thread.interrupt_main, [number]).start()
        else:
            hook(unraisable)

    handler, hook = signal.signal(signal.SIGTERM, terminate), sys.unraisablehook
    sys.unraisablehook = lost
    try:
        yield
    finally:
        sys.unraisablehook = hook
        signal.signal(signal.SIGTERM, handler or signal.SIG_DFL)
