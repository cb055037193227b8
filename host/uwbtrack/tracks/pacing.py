"""Replaying records at their own pace, and thinning a track."""

import math
import time
from collections.abc import Iterable, Iterator

from uwbtrack.fix import Fix
from uwbtrack.record import Record

MAX_PAUSE = 10.0  # s: a replay waits no longer for a record, as after a break in the log

_SLACK = 1e-6  # s: more than the rounding of Unix time


def paced(records: Iterable[Record], speed: float) -> Iterator[Record]:
    """`records`, each when its time has come on a clock that runs at `speed` times real time."""
    due = latest = math.nan
    for record in records:
        if math.isnan(due):
            due, latest = time.monotonic(), record.t
        elif record.t > latest:
            due, latest = due + min((record.t - latest) / speed, MAX_PAUSE), record.t
            if (wait := due - time.monotonic()) > 0:
                time.sleep(wait)
        yield record


def thinned(fixes: Iterable[Fix], rate: float) -> Iterator[Fix]:
    """Each tag's first fix in every 1/`rate` seconds of its own time."""
    starts: dict[str | None, float] = {}
    slots: dict[str | None, float] = {}
    for fix in fixes:
        slot = (fix.t - starts.setdefault(fix.tag, fix.t) + _SLACK) * rate // 1
        if slot != slots.get(fix.tag):
            slots[fix.tag] = slot
            yield fix
