"""Keeping a log's times from falling."""

import math
from collections.abc import Callable, Iterator

from uwbtrack.reading.checks import BACKWARDS
from uwbtrack.record import Record

_LEAP = 1.0  # s


class TimeOrder:
    """Drops the records that are out of order.

    A record that leaps ahead waits for the next one to confirm it: otherwise one damaged time would
    put the whole rest of the log in the past.

    Args:
        skip: Called with the reason, the detail and the line of each dropped record.
    """

    def __init__(self, skip: Callable[[str, str, int], None]) -> None:
        self._skip = skip
        self._latest = -math.inf
        self._waiting: tuple[Record, int] | None = None
        self.kept = 0
        self.behind = 0

    def push(self, record: Record, line: int) -> Iterator[Record]:
        """Take in `record` from `line`, and yield the records that are now certain."""
        if self._waiting and record.t >= self._latest:
            leaper, leaper_line = self._waiting
            if record.t >= leaper.t - _LEAP:
                yield from self.flush()
            else:
                self._waiting = None
                self._drop(f"{leaper.t:.3f} s is followed by {record.t:.3f} s", leaper_line)
        if record.t < self._latest:
            self._drop(f"{record.t:.3f} s follows {self._latest:.3f} s", line)
            return
        self._waiting = (record, line)
        if record.t <= self._latest + _LEAP:
            yield from self.flush()

    def flush(self) -> Iterator[Record]:
        """Yield the record that is waiting, if there is one."""
        if self._waiting:
            record, self._waiting = self._waiting[0], None
            self._latest = record.t
            self.kept += 1
            yield record

    def _drop(self, detail: str, line: int) -> None:
        self.behind += 1
        self._skip(BACKWARDS, detail, line)
