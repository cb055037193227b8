"""Logs that each hold ranges under one id at one time, and so cannot be of one link."""

from collections import defaultdict
from dataclasses import dataclass, field

from uwbtrack.errors import InputError
from uwbtrack.reading.problems import Problems, Severity
from uwbtrack.record import Record

ANCHOR_SIDE = (
    "Give --anchor ID once for each log; or give --at-anchors, which takes the files' names for the anchors "
    "and keeps several tags apart"
)

_SAMPLE = 12  # changes of log that are compared
_APART = 0.5  # m between two logs' ranges, which is more than noise and a step


@dataclass
class _Link:
    log: int
    range: float
    logs: set[int] = field(default_factory=set)


class Overlap:
    """Watches the merged records of the logs called `names`. Logs that follow each other pass."""

    def __init__(self, names: list[str], problems: Problems) -> None:
        self._names, self._problems = names, problems
        self._links: dict[tuple[str | None, str], _Link] = {}
        self._anchors: defaultdict[int, set[str]] = defaultdict(set)
        self._jumps: list[bool] = []
        self._shared: tuple[str, str] | None = None  # the first such logs, and their id

    def add(self, record: Record, log: int) -> None:
        """Look at the next record, which is from the log of this index. InputError if the logs clash."""
        if record.range is None or len(self._jumps) == _SAMPLE:
            return
        self._anchors[log].add(record.anchor)
        link = self._links.setdefault((record.tag, record.anchor), _Link(log, record.range))
        if log != link.log and log in link.logs:
            source = ", ".join(self._names[each] for each in sorted(link.logs))
            if all(len(self._anchors[each]) == 1 for each in link.logs):
                raise InputError(
                    f"{source}: each names only the same peer, {record.anchor}, over the same time. So they "
                    f"were saved at the anchors, and that id is the tag's. {ANCHOR_SIDE}"
                )
            self._shared = self._shared or (source, record.anchor)
            self._jumps.append(abs(record.range - link.range) > _APART)
            if len(self._jumps) == _SAMPLE:
                self._judge()
        link.log, link.range = log, record.range
        link.logs.add(log)

    def finish(self) -> None:
        """The logs have ended."""
        if len(self._jumps) < _SAMPLE:
            self._judge()
        if len(self._links) == 1 and len(self._anchors) > 1:
            ((_, anchor),) = self._links
            self._note(
                ", ".join(self._names),
                f"each names only {anchor}, so they are read as one anchor's. If they were saved at the "
                f"anchors, that id is the tag's. {ANCHOR_SIDE}",
            )

    def _judge(self) -> None:
        if self._shared is None:
            return
        source, anchor = self._shared
        both = f"each holds ranges to {anchor} over the same time"
        if 2 * sum(self._jumps) >= len(self._jumps):
            raise InputError(
                f"{source}: {both}, and they differ. If they are of different tags, read each alone. If they "
                "were saved at the anchors, so that the ids in them are tags', give --at-anchors"
            )
        self._note(source, f"{both}; they are read as one tag's")

    def _note(self, source: str, message: str) -> None:
        self._problems.add(source, message, severity=Severity.NOTE)
