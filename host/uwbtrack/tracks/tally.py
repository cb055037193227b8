"""What `track` says when it has ended."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from uwbtrack.fix import Calibration, Fix, Status
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.tracks.doubts import doubts

_MAX_TAGS = 12  # that get a line each


class Tally:
    """Watches records and fixes pass.

    Attributes:
        learnt: Gives what has been learnt from a tag, if anything.
    """

    def __init__(self, site: Site) -> None:
        self.learnt: Callable[[str | None], Calibration | None] = lambda tag: None
        self._unheard = dict.fromkeys(anchor.id for anchor in site.anchors)
        self._statuses: defaultdict[str | None, Counter[Status]] = defaultdict(Counter)

    @property
    def has_fixes(self) -> bool:
        """Whether any has passed."""
        return bool(self._statuses)

    def watch_records(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass `records` on."""
        for record in records:
            self._unheard.pop(record.anchor, None)
            yield record

    def watch_fixes(self, fixes: Iterable[Fix]) -> Iterator[Fix]:
        """Pass `fixes` on."""
        for fix in fixes:
            self._statuses[fix.tag][fix.status] += 1
            yield fix

    def warnings(self) -> Iterator[str]:
        """What makes the track less than it seems."""
        if self._unheard:
            yield f"no record came from the site's {_anchors(list(self._unheard))}"
        for tag, statuses in self._statuses.items():
            yield from (self._label(tag) + doubt for doubt in doubts(statuses))
            if (learnt := self.learnt(tag)) and learnt.frozen:
                yield (
                    f"{self._label(tag)}the range of {_anchors(list(learnt.frozen))} stood still while the "
                    "tag moved, and was left out; restart that board"
                )

    def summary(self, rows: int) -> Iterator[str]:
        """For each tag its fixes by status and what its tracker has learnt, after `rows` were written."""
        total = sum(statuses.total() for statuses in self._statuses.values())
        unit = "rows" if rows == total else "fixes"
        for tag, statuses in list(self._statuses.items())[:_MAX_TAGS]:
            counts = ", ".join(
                f"{statuses[status]:,} {status.value}" for status in Status if statuses[status]
            )
            yield f"{self._label(tag)}{statuses.total():,} {unit}: {counts}"
            if statuses[Status.TRACKING] and (learnt := self.learnt(tag)):
                yield f"  learnt: {described(learnt)}"
        if len(self._statuses) > _MAX_TAGS:
            yield f"and {len(self._statuses) - _MAX_TAGS} more tags"
        if rows != total:
            yield f"--rate kept {rows:,} of them"

    def _label(self, tag: str | None) -> str:
        return f"tag {tag or 'without an id'}: " if len(self._statuses) > 1 else ""


def _anchors(ids: list[str]) -> str:
    return f"anchor{'s' * (len(ids) > 1)} {', '.join(ids)}"


def described(learnt: Calibration) -> str:
    """An offset or a scale with no uncertainty was not learnt but taken as known."""
    parts = [
        f"range offset {learnt.offset:+z.2f} +- {learnt.offset_sigma:.2f} m" * (learnt.offset_sigma > 0),
        f"range scale {learnt.scale:.3f} +- {learnt.scale_sigma:.3f}" * (learnt.scale_sigma > 0),
        f"accel {learnt.accel:.1f} m/s^2",
        f"frozen {_anchors(list(learnt.frozen))} left out" * bool(learnt.frozen),
    ]
    return ", ".join(filter(None, parts))
