"""What a user can tell the readers about a log."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from uwbtrack.errors import InputError
from uwbtrack.reading.table import LENGTH_UNITS, TIME_UNITS


@dataclass(frozen=True)
class ReadOptions:
    """How to read logs. `anchors` and `time_offsets` hold one value for each log, or one for all.

    Attributes:
        format: A name in `uwbtrack.formats.FORMATS`; None detects each log's own.
        anchors: The id for a log that holds a single anchor.
        interval: Seconds from round to round, for a log without a clock of its own.
        time_offsets: Seconds added to a log's times.
        columns: For CSV: a field's name to its column's name or number.
        time_unit: For times that state none: s, ms, us, ns or d (a spreadsheet's days).
        range_unit: For ranges that state none: m, cm or mm.
        strict: Stop at the first bad record.
        tag: Read only the records of the tag with this id.
        pattern: A regular expression that reads a line, with groups named range, anchor, tag, t and unit.
        at_anchors: The logs were saved at the anchors, so the peers that they name are tags.
    """

    format: str | None = None
    anchors: Sequence[str] = ()
    interval: float | None = None
    time_offsets: Sequence[float] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    time_unit: str | None = None
    range_unit: str | None = None
    strict: bool = False
    tag: str | None = None
    pattern: str | None = None
    at_anchors: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.anchors, str):
            raise TypeError(f"anchors holds an id for each log, as in [{self.anchors!r}]")
        if self.tag is not None and not (isinstance(self.tag, str) and self.tag.strip()):
            raise InputError(f"--tag takes a tag's id as text, not {self.tag!r}")
        if self.pattern is not None:
            if self.columns or self.format not in (None, "pattern"):
                raise InputError("--pattern says how to read the log, so leave out --format and --columns")
            _check_pattern(self.pattern)
        if self.interval is not None and not 0 < self.interval <= 3600:
            raise InputError(f"--interval is in seconds, above 0 and at most 3600, not {self.interval:g}")
        if not all(map(math.isfinite, self.time_offsets)):
            raise InputError("--time-offset must be a finite number of seconds")
        for option, unit, units in (
            ("--time-unit", self.time_unit, TIME_UNITS),
            ("--range-unit", self.range_unit, LENGTH_UNITS),
        ):
            if unit is not None and unit not in units:
                raise InputError(f"{option} is one of {', '.join(units)}, not {unit!r}")

    def for_log(self, index: int, count: int) -> "ReadOptions":
        """The options of one among `count` logs."""
        for option, values in (("--anchor", self.anchors), ("--time-offset", self.time_offsets)):
            if len(values) not in (0, 1, count):
                raise InputError(f"{option} is given {len(values)} times; give it once, or once for each log")
        anchor, offset = (
            slice(index, index + 1) if len(v) > 1 else slice(1) for v in (self.anchors, self.time_offsets)
        )
        return replace(self, anchors=self.anchors[anchor], time_offsets=self.time_offsets[offset])


def _check_pattern(pattern: str) -> None:
    example = r"as in '(?P<anchor>\w+) d=(?P<range>[\d.]+)'"
    try:
        names = re.compile(pattern).groupindex
    except (re.error, OverflowError, RecursionError) as error:
        raise InputError(f"--pattern is no regular expression: {error}; name its groups {example}") from None
    for name in names:
        if not re.fullmatch("range(_.+)?|anchor|tag|t|time|unit", name):
            raise InputError(
                f"--pattern: unknown group {name!r}; choose from range, range_ID, anchor, tag, t, unit"
            )
    if not any(name.startswith("range") for name in names):
        raise InputError(f"--pattern needs a group named range, {example}")
