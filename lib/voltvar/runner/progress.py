"""Tell the user what is running: a line per event and, on a terminal, a live bar."""

import sys
from typing import Self

from tqdm import tqdm

from voltvar.runner.outcome import Outcome


class Progress:
    """The state of one batch of jobs. Use it as a context manager."""

    def __init__(self, total: int) -> None:
        self._total, self._count = total, 0
        self._bar = tqdm(
            total=total,
            disable=None,
            leave=False,
            bar_format="{bar:20} {n}/{total} {elapsed} {desc}",
            dynamic_ncols=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def say(self, text: str, *, problem: bool = False) -> None:
        """Print a line above the bar."""
        stream = sys.stderr if problem else sys.stdout
        tqdm.write(text, file=stream)
        stream.flush()

    def tick(self, activity: str) -> None:
        """Redraw the bar with its clock."""
        self._bar.set_description_str(activity)

    def finished(self, label: str, outcome: Outcome) -> None:
        """Report the end of a job."""
        self._count += 1
        self._bar.update()
        end = f"FAILED {outcome.error}" if outcome.error else f"done in {outcome.seconds:.0f} s"
        self.say(f"[{self._count}/{self._total}] {label} {end}", problem=bool(outcome.error))
