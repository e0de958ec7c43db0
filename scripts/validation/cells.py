"""How the validation tables write their numbers."""

import math


def number(x: float) -> str:
    """Write three decimals, or fewer if the number is large."""
    if math.isnan(x):
        return "-"
    return f"{round(x, 3) + 0:.3f}" if abs(x) < 10 else f"{x:,.0f}"


def percent(x: float) -> str:
    """Write a share as a percentage."""
    return "-" if math.isnan(x) else f"{round(100 * x, 1) + 0:.1f}"
