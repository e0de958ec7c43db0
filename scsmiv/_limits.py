"""The refusal of work that would not fit in memory."""

MAX_BYTES = 4 * 2**30


def require_memory(n_floats: float, what: str, remedy: str) -> None:
    """Refuse, before it is made, an array of more than `MAX_BYTES`."""
    if 8 * n_floats > MAX_BYTES:
        raise ValueError(
            f"{what} would take {8 * n_floats / 2**30:,.1f} GiB, and the limit is "
            f"{MAX_BYTES // 2**30} GiB. {remedy}"
        )
