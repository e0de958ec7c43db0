"""Run pieces of work side by side, with progress, until done or interrupted.

Results come back in order. What the pieces announce is announced by the caller, in
the same order. Only the outermost work shows its progress.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

import numba

from scsmiv._errors import Notice, announce, collected
from scsmiv._limits import WORKERS
from scsmiv._progress import Progress, tick

Piece = TypeVar("Piece")
Result = TypeVar("Result")
Done = tuple[Any, list[Notice]]

_BUDGET = 2**26  # floats in use at once, over all threads
_LARGE = 2**22  # floats in a piece that may keep Ctrl-C waiting
_STRETCH = 2**26  # operations in one call of a kernel: about a tenth of a second

# Within a piece: the event that says that nobody waits for its result any more.
_ABANDONED: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def column_blocks(n_columns: int, floats_per_column: int) -> list[slice]:
    """Cut lanes into blocks. Their size depends on the data, never on the cores."""
    width = min(128, max(16, _BUDGET // 2 // floats_per_column // 16 * 16))
    return [slice(i, min(i + width, n_columns)) for i in range(0, n_columns, width)]


def checkpoint() -> None:
    """Show progress, and pass an interrupt on to a worker. Call it in any long loop."""
    tick()
    if (abandoned := _ABANDONED.get()) is not None and abandoned.is_set():
        raise KeyboardInterrupt


def stretches(n: int, operations_each: int) -> Iterator[tuple[int, int]]:
    """Cut a kernel's `n` turns into ranges, between which Ctrl-C can stop it."""
    length = max(_STRETCH // max(operations_each, 1), 1)
    for begin in range(0, n, length):
        checkpoint()
        yield begin, min(begin + length, n)


def run_all(
    work: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    floats_per_piece: int,
    label: str,
) -> list[Result]:
    """Do the work on each piece, on as many cores as the memory budget allows.

    Even one large piece gets a thread: a kernel cannot see Ctrl-C, but the caller can.
    """
    if len(pieces) < 2 and floats_per_piece < _LARGE:
        checkpoint()
        return [work(piece) for piece in pieces]
    cores = vars(numba.config)["NUMBA_NUM_THREADS"]  # which joblib lowers in workers
    threads = min(cores, max(2, _BUDGET // max(floats_per_piece, 1)))
    return _in_threads(work, pieces, label, threads)


def run_jobs(
    work: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    n_jobs: int | None,
    label: str,
    prefer: str | None = None,
) -> list[Result]:
    """Do the work on each piece, with joblib's back end and number of workers.

    `n_jobs` and `prefer` are joblib's, so an enclosing ``parallel_config`` counts.
    """
    from joblib import parallel  # slow to import

    WORKERS.check(n_jobs or 1, "Give n_jobs=-1 to use every core.")
    backend = parallel.get_active_backend(prefer=prefer)[0]
    n_jobs = (parallel.get_active_backend()[1] or 1) if n_jobs is None else n_jobs
    workers = backend.effective_n_jobs(n_jobs)
    # A joblib.Parallel fixes multiprocessing's start method, so threads do without it.
    if type(backend) is parallel.ThreadingBackend and workers > 1:
        return _in_threads(work, pieces, label, workers)

    with _progress(label, len(pieces)) as progress:
        # The bar counts pieces handed out, as not every back end can stream results.
        handed = progress.over(pieces, ahead=2 * workers * (workers > 1))
        if workers == 1:
            done = [_do(work, piece) for piece in handed]
        else:
            tasks = (parallel.delayed(_do)(work, piece) for piece in handed)
            done = parallel.Parallel(workers, prefer=prefer)(tasks)
    return _announced(done)


@contextmanager
def working(label: str) -> Iterator[None]:
    """Show the time that a block, or a decorated function, has taken if it is long.

    The line is brought up to date at each `checkpoint`, and by any bar within it.
    """
    with _progress(label, 0):
        yield


def _progress(label: str, total: int) -> Progress:
    return Progress(label, total, hidden=_ABANDONED.get() is not None)


def _do(
    work: Callable[[Any], Any], piece: Any, abandoned: threading.Event | None = None
) -> Done:
    token = _ABANDONED.set(abandoned or _ABANDONED.get() or threading.Event())
    try:
        checkpoint()
        with collected() as notices:
            return work(piece), notices
    finally:
        _ABANDONED.reset(token)


def _announced(done: list[Done]) -> list[Any]:
    announce(notice for _, notices in done for notice in notices)
    return [result for result, _ in done]


def _in_threads(
    work: Callable[[Any], Any], pieces: Sequence[Any], label: str, threads: int
) -> list[Any]:
    abandoned = _ABANDONED.get() or threading.Event()
    waiting, turn = enumerate(pieces), threading.Lock()
    done: dict[int, Done] = {}
    errors: dict[int, BaseException] = {}

    def take_pieces() -> None:
        while not errors:
            with turn:
                i, piece = next(waiting, (-1, None))
            if i < 0:
                return
            try:
                done[i] = _do(work, piece, abandoned)
            except BaseException as error:
                errors[i] = error

    pool = ThreadPoolExecutor(threads)
    try:
        workers = [
            pool.submit(copy_context().run, take_pieces) for _ in pieces[:threads]
        ]
        with _progress(label, len(pieces)) as progress:
            while wait(workers, timeout=0.1).not_done:
                progress.show(len(done))
    except BaseException:
        # Ctrl-C. Pieces that are running end at their next checkpoint.
        abandoned.set()
        pool.shutdown(wait=False)
        raise
    pool.shutdown()
    if errors:
        raise errors[min(errors)]
    return _announced([done[i] for i in range(len(pieces))])
