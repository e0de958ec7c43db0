"""Run pieces of work on all cores, within a memory budget."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba
from tqdm import tqdm

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_BUDGET = 2**26  # floats in use at once, over all threads


def lane_blocks(n_lanes: int, floats_per_lane: int) -> list[slice]:
    """Cut lanes into blocks. Their size depends on the data, never on the cores."""
    width = min(128, max(16, _BUDGET // 2 // floats_per_lane // 16 * 16))
    return [slice(i, min(i + width, n_lanes)) for i in range(0, n_lanes, width)]


def run_all(
    work: Callable[[Piece], Result],
    pieces: Sequence[Piece],
    floats_per_piece: int,
    label: str,
) -> list[Result]:
    """Do the work on each piece and return the results in order.

    A bar shows on a terminal after two seconds. An interrupt waits only for the
    pieces that are running.
    """
    cores = vars(numba.config)["NUMBA_NUM_THREADS"]  # which joblib lowers in workers
    threads = min(cores, max(2, _BUDGET // floats_per_piece))
    if len(pieces) == 1:
        return [work(pieces[0])]
    pool = ThreadPoolExecutor(threads)
    try:
        results = pool.map(work, pieces)
        return list(
            tqdm(results, label, len(pieces), leave=False, disable=None, delay=2)
        )
    finally:
        pool.shutdown(cancel_futures=True)
