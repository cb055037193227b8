"""The decoder of bytes, for all the formats in the table."""

from uwbtrack.reading.decoder import MAX_PREAMBLE, Decoder
from uwbtrack.reading.parser import Log

__all__ = ["MAX_PREAMBLE", "LogDecoder"]


class LogDecoder(Decoder):
    """A `Decoder` that chooses among `FORMATS`."""

    def __init__(self, log: Log) -> None:
        from uwbtrack.formats.registry import FORMATS  # a recording decodes its content with this class

        super().__init__(log, FORMATS)
