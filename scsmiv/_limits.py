"""The limits on the size of the work. docs/limits.md states each of them."""

from typing import NamedTuple

MAX_BYTES = 4 * 2**30


class Limit(NamedTuple):
    """The most of something that we take, well above real use."""

    most: int
    things: str

    def check(self, n: int, remedy: str = "", error: type = ValueError) -> int:
        """Return a count, or refuse it. Call this before any memory is taken."""
        if n > self.most:
            raise error(
                f"There would be {n:,} {self.things}, and the limit is "
                f"{self.most:,}. {remedy}".strip()
            )
        return n


SUBJECTS = Limit(10_000_000, "subjects")  # in a trial, real or simulated
CHARACTERS = Limit(20_000, "characters in the formula")
TERMS = Limit(200, "terms in the formula")  # once its products are multiplied out
COLUMNS = Limit(100, "columns of covariates")
CELLS = Limit(100_000_000, "cells in the matrix of covariates")
RESAMPLES = Limit(1_000_000, "resamples")
TRIALS = Limit(1_000_000, "simulated trials")
WORKERS = Limit(1_024, "workers")
CYCLE_CELLS = Limit(1_000_000, "cells in the workbook's sheets of cycles")
DRAW_CELLS = Limit(5_000_000, "cells in the workbook's draws")


def require_memory(n_floats: float, what: str, remedy: str) -> None:
    """Refuse, before it is made, an array of more than `MAX_BYTES`."""
    if 8 * n_floats > MAX_BYTES:
        raise ValueError(
            f"{what} would take {8 * n_floats / 2**30:,.1f} GiB, and the limit is "
            f"{MAX_BYTES // 2**30} GiB. {remedy}"
        )
