"""The file that results are saved in. docs/saving.md describes the format.

A checksum shows only that a file is as it was written, and the kernels check no
bounds. So every value is checked on loading, and every size before it is read.
"""

from scsmiv._results.saving.file_format import Saved, save
from scsmiv._results.saving.loading import load
from scsmiv._results.saving.resamples import FlatResamples

__all__ = ["FlatResamples", "Saved", "load", "save"]
