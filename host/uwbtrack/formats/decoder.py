"""The decoder of bytes, for all the formats in the table."""

from uwbtrack.formats.registry import FORMATS
from uwbtrack.reading.decoder import MAX_PREAMBLE, Decoder
from uwbtrack.reading.parser import Log

__all__ = ["MAX_PREAMBLE", "LogDecoder"]


class LogDecoder(Decoder):
    """A `Decoder` that chooses among `FORMATS`."""

    def __init__(self, log: Log) -> None:
        super().__init__(log, FORMATS)
