"""One line that shows how long work is going, on a terminal or in a notebook."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, Self

DELAY = 2.0  # seconds before anything is shown
_INTERVAL = 0.25  # seconds between updates
_WIDTH = 20


def tell(text: str) -> None:
    """Write to a terminal or a notebook. Logs, pipes and closed streams get nothing."""
    stream = sys.stderr
    with suppress(AttributeError, OSError, ValueError):
        if stream.isatty() or type(stream).__module__.startswith("ipykernel"):
            stream.write(text)
            stream.flush()


class Progress:
    """A bar that appears after a delay, and is erased at the end of its block.

    It keeps no lock, thread or list of bars, which would outlive it in the process.
    """

    def __init__(self, label: str, total: int, hidden: bool = False) -> None:
        self._label, self._total = label[:1].upper() + label[1:], total
        self._start = time.monotonic()
        self._due = float("inf") if hidden else self._start + DELAY
        self._width = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._width:
            tell("\r" + " " * self._width + "\r")

    def over(self, pieces: Iterable[Any], ahead: int = 0) -> Iterator[Any]:
        """Hand out pieces, of which the last `ahead` are taken to be still running."""
        for i, piece in enumerate(pieces):
            self.show(max(i - ahead, 0))
            yield piece

    def show(self, done: int) -> None:
        """Show that so many pieces are done, if an update is due."""
        if (now := time.monotonic()) < self._due:
            return
        self._due, spent = now + _INTERVAL, now - self._start
        line = f"{self._label}: {_clock(spent)} so far"
        if done:
            bar = "#" * (_WIDTH * done // self._total)
            left = _clock(spent * (self._total - done) / done)
            line += f" [{bar:<{_WIDTH}}] {done / self._total:.0%}, about {left} left"
        self._width = max(self._width, len(line))
        tell("\r" + line.ljust(self._width))


def _clock(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
