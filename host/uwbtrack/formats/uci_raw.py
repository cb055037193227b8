"""A UCI board's bytes, saved as they came."""

import re
from collections.abc import Iterator

from uwbtrack.formats.uci_rounds import UciStream
from uwbtrack.reading.parser import BinaryParser, Log
from uwbtrack.record import Record

# A session's state, or a range notification up to the fields that say it is two-way. No text holds either.
_SIGN = re.compile(
    rb"\x61\x02\x00\x06|[\x62\x72](?:\x00\x00[\x19-\xff]|\x80..).{13}\x01.[\x00\x01]", re.DOTALL
)


class RawUci(BinaryParser):
    title = "UCI as raw bytes"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self.stream = UciStream(log)

    def recognises(self, head: bytes) -> bool:
        return _SIGN.search(head) is not None

    def feed(self, data: bytes) -> Iterator[Record]:
        return self.stream.feed(data)

    def finish(self) -> Iterator[Record]:
        return self.stream.finish()
