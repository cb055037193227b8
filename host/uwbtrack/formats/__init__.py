"""The log formats, listed in `registry`, and `read_records` to read any of them."""

from uwbtrack.formats.files import has_several_tags, read_records, site_from_logs
from uwbtrack.formats.registry import FORMATS

__all__ = ["FORMATS", "has_several_tags", "read_records", "site_from_logs"]
