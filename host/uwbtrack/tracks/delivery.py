"""Sending one track to a file and to a broker."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from uwbtrack import console
from uwbtrack.errors import InputError
from uwbtrack.fix import Fix
from uwbtrack.mqtt.broker import Broker
from uwbtrack.site import Site
from uwbtrack.tracks.columns import Columns
from uwbtrack.tracks.file import TrackFormat, Write
from uwbtrack.tracks.pacing import thinned


@dataclass(frozen=True)
class Outputs:
    """Where a track goes. `rate` is in rows a second for each tag."""

    path: Path | None
    form: TrackFormat
    broker: Broker | None = None
    rate: float | None = None

    @property
    def to_stdout(self) -> bool:
        """Whether the rows go to standard output."""
        return self.path is None or str(self.path) == "-"


class Rows:
    """Writes fixes to a stream. The first one settles the columns.

    Args:
        tagged: Whether there are several tags. None where that cannot be known beforehand: the column `tag`
            is then there if the first fix names its tag, since others may follow.
    """

    def __init__(
        self, stream: TextIO, form: TrackFormat, site: Site, tagged: bool | None, flush: bool
    ) -> None:
        self._stream, self._form, self._site, self._tagged, self._flush = stream, form, site, tagged, flush
        self._write: Write | None = None
        self._only: str | None = None
        self._left_out: set[str | None] = set()

    def __call__(self, fix: Fix) -> None:
        if self._write is None:
            wanted = fix.tag is not None if self._tagged is None else self._tagged
            self._tagged, self._only = wanted and self._form.has_tags, fix.tag
            self._write = self._form.start(self._stream, Columns(self._site, self._tagged))
        if self._tagged or fix.tag == self._only:
            self._write(fix)
            if self._flush:
                self._stream.flush()
        elif fix.tag not in self._left_out:
            self._left_out.add(fix.tag)
            console.warn(
                f"the tag {fix.tag or 'without an id'} is left out of the rows, which have no column for a "
                "tag and began with another; --tag picks one"
            )


@contextmanager
def publishing(broker: Broker, site: Site, can_wait: bool) -> Iterator[Write]:
    """Call the result with each fix. `can_wait` is as for `Publisher`."""
    try:
        from uwbtrack.mqtt.publisher import Publisher
    except ImportError:
        raise InputError("--publish needs paho-mqtt 2: in uwbtrack's folder, pip install '.[mqtt]'") from None
    nameless, named = Columns(site), Columns(site, tagged=True)
    with Publisher(broker, console.warn, can_wait) as publisher:
        yield lambda fix: publisher.publish(fix.tag, (nameless if fix.tag is None else named).json(fix))


def deliver(fixes: Iterable[Fix], rate: float | None, takers: list[Write]) -> int:
    """Hand `fixes` to each of `takers`, at most `rate` a second for each tag. Returns how many that were."""
    count = 0
    for fix in thinned(fixes, rate) if rate else fixes:
        count += 1
        for take in takers:
            take(fix)
    return count
