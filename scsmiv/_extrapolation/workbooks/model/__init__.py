"""The workbook of a partitioned survival model.

Each module writes the sheets of one step: the inputs choose among the `fits`, which
give the `curves`, which give the `states`. Inputs are read by their defined names.
"""

from scsmiv._extrapolation.workbooks.model.book import save_model

__all__ = ["save_model"]
