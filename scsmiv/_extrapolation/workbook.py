"""The former place of the workbook."""

from scsmiv._extrapolation.workbooks.curves import save_workbook

__all__ = ["save_workbook"]
