"""What `track` shows on a terminal as it goes."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from uwbtrack.fix import Fix, Status
from uwbtrack.record import Record
from uwbtrack.site import Site

_REDRAW = 0.2  # s
_RATE_WINDOW = 5.0  # s of the records' own time
_MAX_WINDOW_RECORDS = 10_000


class LiveDisplay:
    """Watches records and fixes pass, and hands `show` a new picture a few times a second.

    Args:
        size: The bytes to read, for a progress bar; None for a stream.
    """

    def __init__(self, site: Site, size: int | None, show: Callable[[str], None]) -> None:
        self._size, self._show = size, show
        self._done = 0.0
        self._drawn = -_REDRAW
        self._first: float | None = None
        self._times = {anchor.id: deque[float](maxlen=_MAX_WINDOW_RECORDS) for anchor in site.anchors}
        show("waiting for records")

    def advance(self, done: float) -> None:
        """Note how many bytes have been read."""
        self._done = done

    def watch_records(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass `records` on."""
        for record in records:
            if self._first is None:
                self._first = record.t
                self._show("starting; the first run compiles the tracker, which can take a minute")
            self._times[record.anchor].append(record.t)
            yield record

    def watch_fixes(self, fixes: Iterable[Fix]) -> Iterator[Fix]:
        """Pass `fixes` on."""
        for fix in fixes:
            if time.monotonic() - self._drawn >= _REDRAW:
                self._drawn = time.monotonic()
                self._show(self.picture(fix))
            yield fix

    def unheard(self) -> list[str]:
        """The anchors of which no record has passed."""
        return [anchor for anchor, times in self._times.items() if not times]

    def picture(self, fix: Fix) -> str:
        """The position, the status, and each anchor's rate and LOS probability."""
        elapsed = fix.t - (self._first or 0.0)
        lines = [f"{elapsed:.1f} s  {fix.status.value}"]
        if fix.status is not Status.ACQUIRING:
            lines[0] += f"  x {fix.x:.2f} +- {fix.sigma_x:.2f} m  y {fix.y:.2f} +- {fix.sigma_y:.2f} m"
        window, width = min(elapsed, _RATE_WINDOW), max(map(len, self._times))
        for (anchor, times), los in zip(self._times.items(), fix.los, strict=True):
            rate = sum(fix.t - window < t <= fix.t for t in times) / window if window > 0 else 0.0
            sight = f"LOS {los:4.0%} {_bar(los, 10)}" if los >= 0 else ""
            lines.append(f"  {anchor:{width}}  {rate:5.1f} Hz  {sight}")
        if self._size:
            lines.append(f"{_bar(self._done / self._size, 40)} {min(self._done / self._size, 1):.0%}")
        return "\n".join(lines)


def _bar(share: float, width: int) -> str:
    return f"[{'#' * round(min(share, 1) * width):.<{width}}]"
