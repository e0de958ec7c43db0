"""Several adjustments of one trial side by side, and their report."""

from scsmiv._comparison.comparison import compare_methods

__all__ = ["compare_methods"]
