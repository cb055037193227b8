"""What the tests of the readers share: ways to save a text, a small site, and reading a log in one call."""

import codecs
import gzip
import math
import random
import tempfile
import unicodedata
from pathlib import Path
from typing import NamedTuple

from uwbtrack import Anchor, ReadOptions, Record, Site, read_records
from uwbtrack.reading.problems import Problem, Problems, Severity

SAVED_AS = {
    "utf-8": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: codecs.BOM_UTF16_LE + text.encode("utf-16-le"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\r\n", "\n").replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n  \n")).encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "title": lambda text: f"Hall 2, second try\n\n{text}".encode(),
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
}

SITE = Site(
    (Anchor("0x0001", 0, 0), Anchor("Küche", 8, 0), Anchor("A3", 8, 6), Anchor("A4", 0, 6)),
)
DECOMPOSED = unicodedata.normalize("NFD", "Küche")  # as macOS types it


def standing(x=3.0, y=2.0, rounds=30, site=SITE):
    """Exact ranges at 10 Hz to a tag that stands still."""
    return [
        Record(k / 10, anchor.id, round(math.hypot(anchor.x - x, anchor.y - y), 3))
        for k in range(rounds)
        for anchor in site.anchors
    ]


def walking(change=lambda t, anchor, metres: metres, height=lambda t: 0.0, seconds=20, site=SITE, tag=None):
    """Ranges at 10 Hz, with 3 cm of noise, to a tag that walks round the room."""
    noise, records = random.Random(1), []
    for k in range(10 * seconds):
        t = k / 10
        place = 4 + 3 * math.cos(t / 3), 3 + 2 * math.sin(t / 3), height(t)
        for anchor in site.anchors:
            metres = math.dist(place, (anchor.x, anchor.y, anchor.z)) + noise.gauss(0, 0.03)
            records.append(Record(t, anchor.id, round(change(t, anchor.id, metres), 3), tag=tag))
    return records


def as_csv(records, header="t,anchor,range", per_second=1, per_metre=1):
    rows = (f"{r.t * per_second:.3f},{r.anchor},{r.range * per_metre:.3f}" for r in records)
    return "\n".join([header, *rows, ""])


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def fields(record):
    """A record as a tuple that can be compared; a range alone as (t, anchor, range)."""
    if record.taps is None:
        return record.t, record.anchor, record.range
    return record.t, record.anchor, record.range, record.start, record.step, record.taps.tolist()


class Reading(NamedTuple):
    records: list[Record]
    problems: list[Problem]

    @property
    def values(self):
        return [fields(record) for record in self.records]

    def told(self, severity=Severity.SKIPPED):
        """The first lines of each reason."""
        return {problem.reason: problem.lines for problem in self.problems if problem.severity is severity}


def read(*contents, site=None, **options):
    """Save each of `contents` as a log, board.log first, and read them together."""
    problems = Problems()
    with tempfile.TemporaryDirectory() as folder:
        paths = [save(Path(folder, f"board{k or ''}.log"), content) for k, content in enumerate(contents)]
        records = list(read_records(paths, ReadOptions(**options), site=site, problems=problems))
    return Reading(records, list(problems))
