"""Log formats: one module for each, listed in `registry`, and `read_records` to read any of them."""

from uwbtrack.formats.files import read_records
from uwbtrack.formats.registry import FORMATS

__all__ = ["FORMATS", "read_records"]
