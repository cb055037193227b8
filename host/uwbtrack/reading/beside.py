"""What stands unused beside the ranges, and whether it tells several tags or anchors apart."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from uwbtrack.errors import InputError
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_WORD = re.compile(r"[^\W_](?:[\w.-]*[^\W_])?")
_MEASUREMENT = re.compile(r"\d+\.\d+")
_LONGEST = 200  # characters that are searched
_MAX_WORDS = 6
_MAX_KEPT = 20_000  # ranges
_APART = 0.5  # m, which is more than noise and a step
_TURN = 3  # records in a row under one label; a flag such as NLOS stays for longer
_PROOF = 8  # changes of label
_SHARE = 0.9  # of the changes


class Spot(NamedTuple):
    """A place in a line or a row.

    Attributes:
        name: What a message calls it.
        mend: How to have it read as an id.
        word: Its number, where the place has several.
    """

    name: str
    mend: str
    word: int = 0


_BY_PATTERN = "Name it in a --pattern, as the group tag or anchor, or save each one's lines apart"
LOGGER = Spot("the logger's name", _BY_PATTERN)
_BEFORE, _AFTER = (
    [Spot(f"the text {side} the ranges", _BY_PATTERN, index) for index in range(_MAX_WORDS)]
    for side in ("before", "after")
)


def words(text: str) -> list[str]:
    """The words and numbers in `text`, without the signs between them."""
    return _WORD.findall(text[-_LONGEST:])


def labels_before(text: str) -> dict[Spot, str]:
    """The words before a range that may be ids."""
    found = [word for word in words(text) if not _MEASUREMENT.fullmatch(word)]
    return dict(zip(_BEFORE, reversed(found), strict=False))


def labels_after(text: str) -> dict[Spot, str]:
    """The same after a range. Words such as `ok` stand there too, so only those with a digit count."""
    found = words(text[:_LONGEST])
    ids = [word for word in found if re.search(r"\d", word) and not _MEASUREMENT.fullmatch(word)]
    return dict(zip(_AFTER, ids, strict=False))


_Series = tuple[Spot, str | None, str]  # with the tag and the anchor


class SharedLinks:
    """Refuses a log whose ranges to one anchor jump to and fro in step with a label that is not read."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._ranges: dict[tuple[_Series, str], float] = {}  # the latest under each label
        self._latest: dict[_Series, tuple[str, int]] = {}  # the label, and for how many records it has stood
        self._changes: Counter[_Series] = Counter()
        self._jumps: Counter[_Series] = Counter()

    def add(self, record: Record, labels: Mapping[Spot, str]) -> None:
        """Look at one more record, with what stood beside it."""
        if (metres := record.range) is None or len(self._ranges) >= _MAX_KEPT:
            return
        for spot, label in labels.items():
            series = spot, record.tag, record.anchor
            last, run = self._latest.get(series, (label, 0))
            if label != last and (own := self._ranges.get((series, label))) is not None:
                jump = abs(metres - self._ranges[series, last])
                self._changes[series] += 1
                self._jumps[series] += run <= _TURN and jump > max(_APART, 2 * abs(metres - own))
                if self._jumps[series] >= max(_PROOF, _SHARE * self._changes[series]):
                    raise InputError(
                        f"{self._source}: it holds several tags or anchors under one id: the ranges jump "
                        f"to and fro as {spot.name} changes, as from {excerpt(last)} to {excerpt(label)}. "
                        f"{spot.mend}"
                    )
            self._latest[series] = label, run + 1 if label == last else 1
            self._ranges[series, label] = metres
