"""What `record` shows of a recording: each anchor's counts, as it goes and at the end."""

import time
from collections import Counter
from collections.abc import Iterable, Sequence

from uwbtrack import console
from uwbtrack.boards.setups import Setup
from uwbtrack.errors import InputError
from uwbtrack.formats.decoder import LogDecoder
from uwbtrack.formats.parser import Log
from uwbtrack.formats.recording_file import FORMAT
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems
from uwbtrack.record import Record

_SHOW_PERIOD = 0.25  # s
_MAX_ANCHORS = 64


class Tally:
    """Decodes a recording while it is made. Nothing that goes wrong with that ends the recording."""

    def __init__(self, name: str, setups: Sequence[Setup]) -> None:
        self._name = name
        self._expects_ranges = any(not setup.plan or setup.plan.responder is None for setup in setups)
        self._problems = Problems(at_once=True)
        self._decoder: LogDecoder | None = LogDecoder(Log(name, ReadOptions(FORMAT), self._problems))
        self._records: Counter[str] = Counter()
        self._cirs: Counter[str] = Counter()
        self._ranges: dict[str, float] = {}
        self._start = time.monotonic()

    def follow(self, lines: Iterable[bytes]) -> None:
        """Take in all of `lines`."""
        shown = 0.0
        with self._problems, console.status() as show:
            for line in lines:
                self._decode(line)
                if time.monotonic() - shown >= _SHOW_PERIOD:
                    shown = time.monotonic()
                    show(self._table())
            self._decode(None)

    def report(self) -> None:
        """Say what the recording holds."""
        if not self._records and self._expects_ranges:
            console.warn(f"{self._name} holds no measurement")
        console.say(self._table())

    def _decode(self, line: bytes | None) -> None:
        try:
            if self._decoder:
                self._count(self._decoder.finish() if line is None else self._decoder.feed(line))
        except InputError as error:
            self._decoder = None
            console.warn(f"{error}; the recording goes on")

    def _count(self, records: Iterable[Record]) -> None:
        for record in records:
            if record.anchor in self._records or len(self._records) < _MAX_ANCHORS:
                self._records[record.anchor] += 1
                self._cirs[record.anchor] += record.taps is not None
                if record.range is not None:
                    self._ranges[record.anchor] = record.range

    def _table(self) -> str:
        lines = [f"{self._records.total():,} records in {time.monotonic() - self._start:.1f} s"]
        for anchor, count in sorted(self._records.items()):
            latest = f", last range {self._ranges[anchor]:.2f} m" if anchor in self._ranges else ""
            lines.append(f"  anchor {anchor}: {count:,} records, {self._cirs[anchor]:,} with a CIR{latest}")
        return "\n".join(lines)
