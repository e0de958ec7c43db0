"""How the validation tables write their numbers."""

import math

import pandas as pd


def number(x: float) -> str:
    """Write three decimals, or fewer if the number is large."""
    if math.isnan(x):
        return "-"
    return f"{round(x, 3) + 0:.3f}" if abs(x) < 10 else f"{x:,.0f}"


def percent(x: float, low: float = 0, high: float = 100) -> str:
    """Write a share, in bold if it lies outside its target."""
    if math.isnan(x):
        return "-"
    share = round(100 * x, 1)
    return f"{share}" if low <= share <= high else f"**{share}**"


def coverage(x: float) -> str:
    """Write the coverage of a 95% interval that should hold its level."""
    return percent(x, 93, 97.5)


def bias(row: pd.Series) -> str:
    """Write a bias with its Monte Carlo standard error."""
    if math.isnan(row["bias"]):
        return "-"
    return f"{number(row['bias'])} ({number(row['bias_mcse'])})"
