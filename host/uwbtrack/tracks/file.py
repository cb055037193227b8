"""A track as a file: the table of formats, and a writer for each."""

import csv
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, TextIO

from uwbtrack.errors import InputError
from uwbtrack.fix import Fix
from uwbtrack.reading.tags import listed
from uwbtrack.site import Site
from uwbtrack.tracks.columns import Columns

Write = Callable[[Fix], object]


class TrackFormat(NamedTuple):
    """A way to write a track.

    Attributes:
        start: Writes the header, if there is one, and returns the function that writes a fix.
        has_tags: Whether its rows can name their tag.
    """

    start: Callable[[TextIO, Columns], Write]
    has_tags: bool = True


def _csv(stream: TextIO, columns: Columns) -> Write:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns.names)
    return lambda fix: writer.writerow(columns.cells(fix))


def _json_lines(stream: TextIO, columns: Columns) -> Write:
    return lambda fix: stream.write(columns.json(fix) + "\n")


def _tum(stream: TextIO, columns: Columns) -> Write:
    """`t x y z qx qy qz qw`. A tag's orientation is not known, so the quaternion is the identity."""

    def write(fix: Fix) -> None:
        if not math.isnan(fix.x):
            z = columns.site.height if math.isnan(fix.z) else fix.z
            stream.write(f"{float(fix.t)!r} {fix.x:z.3f} {fix.y:z.3f} {z:z.3f} 0 0 0 1\n")

    return write


# By name, which is also the file's suffix.
WRITERS = {
    "csv": TrackFormat(_csv),
    "jsonl": TrackFormat(_json_lines),
    "tum": TrackFormat(_tum, has_tags=False),
}


def track_format(path: Path | None, name: str | None = None) -> TrackFormat:
    """The format called `name`; without one, that of the suffix of `path`, or else CSV."""
    if name is None:
        return WRITERS.get(path.suffix[1:].lower() if path else "", WRITERS["csv"])
    if name.lower() not in WRITERS:
        raise InputError(f"unknown track format {name!r}; choose from {', '.join(WRITERS)}")
    return WRITERS[name.lower()]


def write_track(
    stream: TextIO,
    site: Site,
    fixes: Iterable[Fix],
    flush: bool = False,
    *,
    form: str = "csv",
    tagged: bool = False,
) -> int:
    """Write a row for each fix, each at once if `flush`. Returns the number of fixes.

    Args:
        form: A name in `WRITERS`.
        tagged: Add the column `tag`. Without it, a fix of a second tag raises InputError.
    """
    chosen = track_format(None, form)
    write, count, tag = chosen.start(stream, Columns(site, tagged)), 0, None
    for fix in fixes:
        if count and fix.tag != tag and not (tagged and chosen.has_tags):
            raise InputError(f"rows without the column `tag` cannot keep {listed([tag, fix.tag])} apart")
        write(fix)
        count, tag = count + 1, fix.tag
        if flush:
            stream.flush()
    return count
