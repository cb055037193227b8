"""An engine for each tag."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from uwbtrack.errors import InputError
from uwbtrack.fix import Fix
from uwbtrack.reading.tags import MAX_TAGS
from uwbtrack.record import Record

_PROOF = 100  # records in order of time, after which the tags are taken to share a clock
_MAX_WAITING = 16 * MAX_TAGS  # fixes


class Engine(Protocol):
    """A tracker for one tag on one site."""

    def update(self, record: Record) -> object:
        """Take in one record. Records come in order of time."""

    def fix(self) -> Fix:
        """The estimate at the time of the last record."""


class Fleet:
    """Hands each record to the engine of its tag. Records that name no tag count as one more tag, None.

    Args:
        make: Gives a new engine. The first is made at once, so that a wrong name is refused at once.

    Attributes:
        engines: By tag, in order of appearance.
    """

    def __init__(self, make: Callable[[], Engine]) -> None:
        self.engines: dict[str | None, Engine] = {}
        self._make = make
        self._first = make()

    def update(self, record: Record) -> None:
        """Take in one record. Each tag's records come in order of time."""
        if (engine := self.engines.get(record.tag)) is None:
            if len(self.engines) == MAX_TAGS:
                raise InputError(f"the records name over {MAX_TAGS} tags")
            engine = self.engines[record.tag] = self._make() if self.engines else self._first
        engine.update(record)

    def engine(self, tag: str | None) -> Engine:
        """The engine of `tag`. Before the first record, it is the one that the first tag will get."""
        return self.engines[tag] if self.engines else self._first

    def fix(self, tag: str | None) -> Fix:
        """The estimate for `tag` at the time of its last record."""
        fix = self.engines[tag].fix()
        return fix if tag is None else fix._replace(tag=tag)

    def run(self, records: Iterable[Record], patience: float = 1.0) -> Iterator[Fix]:
        """Take in `records`, and yield one fix for each tag and distinct time, in the records' order.

        A fix is complete when its tag's next time comes. So that a tag that falls silent does not hold up
        the others, it also is when the other tags' records are `patience` seconds later.
        """
        waiting: deque[_Epoch] = deque()
        newest: dict[str | None, _Epoch] = {}
        latest, in_order = -math.inf, True
        for count, record in enumerate(records):
            in_order, latest = in_order and record.t >= latest, record.t
            epoch = newest.get(record.tag)
            if epoch and not epoch.fix and epoch.t != record.t:
                epoch.fix = self.fix(record.tag)
            overdue = record.t - patience if in_order and count > _PROOF else -math.inf
            while waiting and (waiting[0].fix or waiting[0].t < overdue or len(waiting) > _MAX_WAITING):
                yield self._complete(waiting.popleft())
            self.update(record)
            if not epoch or epoch.fix:
                newest[record.tag] = _Epoch(record.tag, record.t)
                waiting.append(newest[record.tag])
        yield from map(self._complete, waiting)

    def _complete(self, epoch: "_Epoch") -> Fix:
        epoch.fix = epoch.fix or self.fix(epoch.tag)
        return epoch.fix


@dataclass(slots=True)
class _Epoch:
    """One tag's records of one time, and their fix once they are all in."""

    tag: str | None
    t: float
    fix: Fix | None = None
