"""Blocks of scenarios on every core. Results come back in order, whatever the thread count."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from voltvar.errors import InputError

VARIABLE = "VOLTVAR_THREADS"
MAX_THREADS = 1024
# Starting a thread costs about as much as a sweep over this many buses × scenarios.
WORTH_A_THREAD = 40_000

Item = TypeVar("Item")
Result = TypeVar("Result")
_chosen: ContextVar[int | None] = ContextVar("threads", default=None)


def _checked(count: object, name: str) -> int:
    if not (str(count).isdecimal() and 1 <= int(str(count)) <= MAX_THREADS):
        raise InputError(f"{name} must be a whole number from 1 to {MAX_THREADS}; got {count!r}.")
    return int(str(count))


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Use this many threads inside the block. None means VOLTVAR_THREADS, or else every core."""
    token = _chosen.set(None if count is None else _checked(count, "threads"))
    try:
        yield
    finally:
        _chosen.reset(token)


def thread_count() -> int:
    """Return the number of threads in force."""
    if chosen := _chosen.get():
        return chosen
    if os.environ.get(VARIABLE):
        return _checked(os.environ[VARIABLE], VARIABLE)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def single_threaded_blas(needed: bool) -> AbstractContextManager:
    """Keep BLAS to one thread, since its rounding can depend on how many it has."""
    if not needed:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def in_parallel(work: Callable[[Item], Result], items: Sequence[Item], size: int) -> list[Result]:
    """Return work(item) for each item. `size` is the buses × scenarios of them all."""
    count = min(size // WORTH_A_THREAD, len(items))
    count = min(count, thread_count()) if count > 1 else 1
    if count == 1:
        return [work(item) for item in items]

    def share(number: int) -> list[Result]:
        first, last = (len(items) * n // count for n in (number, number + 1))
        return [work(item) for item in items[first:last]]

    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(share, number) for number in range(1, count)]
        return share(0) + [result for other in others for result in other.result()]


def over_rows(work: Callable[[int, int], object], rows: int, width: int, block: int = 1) -> None:
    """Call work(first, last) on runs of whole blocks that cover the rows, a run per thread."""
    blocks = -(-rows // block)
    count = min(rows * width // WORTH_A_THREAD, blocks)
    if count < 2:
        work(0, rows)
        return
    count = min(count, thread_count())
    edges = [min(block * (blocks * n // count), rows) for n in range(count + 1)]
    in_parallel(lambda n: work(edges[n], edges[n + 1]), range(count), rows * width)
