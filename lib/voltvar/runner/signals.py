"""Decide when Ctrl-C takes effect."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from voltvar.files.atomic import handled

_STOPS = [signal.SIGINT, signal.SIGTERM]


@contextmanager
def interruptible() -> Iterator[None]:
    """Treat `kill` like Ctrl-C, so that kernels and temporary files go in both cases."""
    with handled(signal.default_int_handler, _STOPS):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends, so that files which belong together stay so."""
    received = []
    with handled(lambda number, _: received.append(number), _STOPS):
        yield
    if received:
        raise KeyboardInterrupt
