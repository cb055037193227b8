"""Keeping a log's times from falling."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator

from uwbtrack.reading.checks import BACKWARDS
from uwbtrack.record import Record

_MAX_LEAP = 1.0  # s
_STEPS = 32  # that are remembered: two rounds of the largest site


class TimeOrder:
    """Drops the records that are out of order.

    A record that leaps ahead waits for the next one to confirm it: otherwise one damaged time would
    put the records after it in the past. A leap is over a second, or over three of the longest recent step.

    Args:
        skip: Called with the reason, the detail and the line of each dropped record.
    """

    def __init__(self, skip: Callable[[str, str, int], None]) -> None:
        self._skip = skip
        self.latest = -math.inf
        self._waiting: tuple[Record, int] | None = None
        self._steps: deque[float] = deque(maxlen=_STEPS)
        self._leap = _MAX_LEAP
        self.kept = 0
        self.behind = 0

    def push(self, record: Record, line: int) -> Iterator[Record]:
        """Take in `record` from `line`, and yield the records that are now certain."""
        if self._waiting and record.t >= self.latest:
            leaper, leaper_line = self._waiting
            if record.t >= leaper.t - self._leap:
                yield from self.flush()
            else:
                self._waiting = None
                self._drop(f"{leaper.t:.3f} s is followed by {record.t:.3f} s", leaper_line)
        if record.t < self.latest:
            self._drop(f"{record.t:.3f} s follows {self.latest:.3f} s", line)
            return
        self._waiting = (record, line)
        if record.t <= self.latest + self._leap:
            yield from self.flush()

    def flush(self) -> Iterator[Record]:
        """Yield the record that is waiting, if there is one."""
        if self._waiting:
            record, self._waiting = self._waiting[0], None
            if self.kept and record.t > self.latest:
                self._steps.append(record.t - self.latest)
                self._leap = min(3 * max(self._steps), _MAX_LEAP)
            self.latest = record.t
            self.kept += 1
            yield record

    def _drop(self, detail: str, line: int) -> None:
        self.behind += 1
        self._skip(BACKWARDS, detail, line)


class TagOrder:
    """A `TimeOrder` for each tag, since tags may have clocks of their own, or follow each other in a log.

    A log that is in order of time as a whole stays so.
    """

    def __init__(self, skip: Callable[[str, str, int], None]) -> None:
        self._orders: defaultdict[str | None, TimeOrder] = defaultdict(lambda: TimeOrder(skip))
        self._last: Record | None = None

    @property
    def kept(self) -> int:
        """How many records have been yielded."""
        return sum(order.kept for order in self._orders.values())

    @property
    def behind(self) -> int:
        """How many have been dropped."""
        return sum(order.behind for order in self._orders.values())

    def push(self, record: Record, line: int) -> Iterator[Record]:
        """Take in `record` from `line`, and yield the records that are now certain."""
        order, last, self._last = self._orders[record.tag], self._last, record
        if last and last.tag != record.tag and order.latest <= last.t <= record.t:
            yield from self._orders[last.tag].flush()  # another tag on the same clock confirms a leap
        yield from order.push(record, line)

    def flush(self) -> Iterator[Record]:
        """Yield the records that are waiting."""
        waiting = [record for order in self._orders.values() for record in order.flush()]
        yield from sorted(waiting, key=lambda record: record.t)
