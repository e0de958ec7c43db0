"""One line that shows how long work is going, on a terminal or in a notebook."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, Self

DELAY = 2.0  # seconds before anything is shown
_INTERVAL = 0.25  # seconds between updates
_WIDTH = 10


def tell(text: str) -> None:
    """Write to a terminal or a notebook. Logs, pipes and closed streams get nothing."""
    stream = sys.stderr
    with suppress(AttributeError, OSError, ValueError):
        if stream.isatty() or type(stream).__module__.startswith("ipykernel"):
            stream.write(text)
            stream.flush()


_OUTERMOST: ContextVar["Progress | None"] = ContextVar("progress", default=None)


class Progress:
    """A line that appears after a delay, and is erased at the end of its block.

    Work within other work shares the outer one's line. No lock, thread or list of bars
    is kept, which would outlive it in the process.
    """

    def __init__(self, label: str, total: int = 0, hidden: bool = False) -> None:
        self._label, self._total, self._done = label, total, 0
        self._start, self._thread = time.monotonic(), threading.get_ident()
        self._due = float("inf") if hidden else self._start + DELAY
        self._hidden, self._width = hidden, 0
        self._counted = self if total else None  # whose bar the line shows

    def __enter__(self) -> Self:
        self._owner = owner = _OUTERMOST.get() or self
        self._token = _OUTERMOST.set(owner)
        if self._total and not self._hidden and owner._counted is None:
            owner._counted = self
        return self

    def __exit__(self, *error: object) -> None:
        _OUTERMOST.reset(self._token)
        if self._owner._counted is self:
            self._owner._counted = None
        if self._width:
            tell("\r" + " " * self._width + "\r")

    def over(self, pieces: Iterable[Any], ahead: int = 0) -> Iterator[Any]:
        """Hand out pieces, of which the last `ahead` are taken to be still running."""
        for i, piece in enumerate(pieces):
            self.show(max(i - ahead, 0))
            yield piece

    def show(self, done: int) -> None:
        """Show that so many pieces are done, if an update is due."""
        self._done = done
        if not self._hidden:
            self._owner._draw()

    def _draw(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + _INTERVAL
        line = f"{self._label[:1].upper()}{self._label[1:]}: "
        line += f"{_clock(now - self._start)} so far"
        if (part := self._counted) and (share := part._done / part._total):
            left = _clock((now - part._start) * (1 - share) / share)
            bar = "#" * int(_WIDTH * share)
            line += "" if part is self else f"; {part._label}"
            line += f" [{bar:<{_WIDTH}}] {share:.0%}, about {left} left"
        self._width = max(self._width, len(line))
        tell("\r" + line.ljust(self._width))


def tick() -> None:
    """Update the line of the work that this thread began, if that is due."""
    owner = _OUTERMOST.get()
    if owner is not None and owner._thread == threading.get_ident():
        owner._draw()


def _clock(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
