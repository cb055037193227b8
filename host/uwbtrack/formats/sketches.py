"""Ranges as sketches and vendors' examples print them, `DIST: 1.23 m`, with the ids that users add."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from uwbcore.layout import MAX_ANCHORS
from uwbtrack.reading.beside import Spot, words
from uwbtrack.reading.labels import LastNumber, split_anchor, split_tag
from uwbtrack.reading.parser import OTHER_TEXT, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_RANGE = re.compile(
    r"(?:from: {0,3}(?P<peer>(?:0x)?[0-9A-Fa-f]{1,16})[\s,;]{1,9}Range"
    r"|\b(?P<named>(?:A|(?i:an|anchor ?))\d{1,5})(?= ?[:=]\s{0,9}-?[\d.]{1,31} ?[cm]?m\b)"
    r"|(?P<word>DIST(?!ANCE)|(?<![A-Za-z])(?i:distance|dist|range))"
    r"(?P<within>(?:[ _](?i:to|from))?(?:[ _]?(?i:anchor|tag))?"
    r"[ _]?\[?(?:(?=\w{0,17}\d)\w{1,18}|[A-F])\]?)?"
    r"(?P<stated>_[cm]?m| ?[(\[][cm]?m[)\]])?)"
    r" ?[:=]\s{0,9}(?P<number>-?\d{1,12}(?:\.\d{1,18})?)"
    r"(?: ?(?i:(?P<unit>[cm]?m|centim|millim)(?:et(?:er|re)s?)?)(?![a-z/])"
    r"|(?![\w.]|,\d| ?(?i:ft|feet|in|inch|inches|dm|km|ns|c)\b))"
)
_POWER = re.compile(r"RX power: ?\S{0,12}(?: dBm)?")
_FROM_TO = re.compile(r"(?i)\bfrom[:= ] {0,3}(\w{1,18})[\s,;]{1,9}to[:= ] {0,3}(\w{1,18})\b")
_HEADING = Spot(
    "the tag on a line of its own",
    r"Join the lines with a --pattern such as 'tag (?P<tag>\w+)|(?P<anchor>\w+): (?P<range>[\d.]+)'",
)
_SURE = ("from", "DIST")  # with a unit, no other text is taken for these
_PROOF = 3  # lines with any other word
_SAMPLE = 2 * MAX_ANCHORS + 2  # ranges, which tell a label that is an id from one that is not


class _Range(NamedTuple):
    """`label` is the text before it, but for the ids that were understood."""

    anchor: str | None
    tag: str | None
    label: str
    value: float
    unit: str
    line: int
    stamp: float | None
    beside: dict[Spot, str]


class Sketch(TextParser):
    title = "Arduino sketch"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._seen: Counter[tuple[str, bool]] = Counter()
        self._kind: tuple[str, bool] | None = None  # the word of this log's ranges, and if they have a unit
        self._last = LastNumber(log)
        self._held: list[_Range] = []
        self._labels_are_ids: bool | None = None
        self._heading: dict[Spot, str] = {}  # the tag that a line of its own last named
        self._lacks_ids = False
        self._named_elsewhere: set[str] = set()

    def recognises(self, line: str) -> bool:
        kinds = {_kind(found) for found in _ranges(line)}
        self._seen.update(kinds)
        if sure := [kind for kind in sorted(kinds) if _is_sure(kind) or self._seen[kind] >= _PROOF]:
            self._kind = self._kind or sure[0]
        return bool(sure)

    def is_last_resort(self) -> bool:
        return bool(self._seen) and self._seen.most_common(1)[0][1] > 1

    def parse(self, line: str) -> Iterator[Record]:
        matches = _ranges(line)
        if matches and self._kind is None:
            self._kind = self._seen.most_common(1)[0][0] if self._seen else _kind(matches[0])
        if not (matches := [each for each in matches if _kind(each) == self._kind or _is_sure(_kind(each))]):
            self._pass_over(line)
            return
        edges = [0, *(edge for found in matches for edge in found.span()), len(line)]
        gaps = [_POWER.sub(" ", line[start:end]) for start, end in zip(edges[::2], edges[1::2], strict=True)]
        ids_follow = not split_anchor(gaps[0])[0] and split_anchor(gaps[-1])[0]
        in_places = 1 < len(matches) <= MAX_ANCHORS and all(gaps[1:-1])  # not lines that lack their ends
        tag, gaps[-1] = split_tag(gaps[-1])
        self.log.leave_after(split_anchor(gaps[-1])[1] if ids_follow else gaps[-1])
        for index, found in enumerate(matches):
            if found.end() == len(line) and not found["unit"]:
                self._last.check(found["number"])
            own_tag, gaps[index] = split_tag(gaps[index])
            tag_within, within = split_tag(found["within"] or "")
            tag = tag_within or own_tag or tag
            anchor = found["peer"] or re.sub(r"(?i)^(?:[ _](?:to|from))?[ _]?(?:anchor)?|[\W_]", "", within)
            if found["named"]:
                anchor = re.sub(r"(?i)^anchor ?", "", found["named"])
            if not anchor:
                place = index + bool(ids_follow)
                if tag is None and (pair := _FROM_TO.search(gaps[place][-200:])):
                    tag, anchor, gaps[place] = pair[1], pair[2], gaps[place].replace(pair[0], " ")
                    self.log.say_once("`from` is read as the tag and `to` as the anchor (see --at-anchors)")
                else:
                    anchor, gaps[place] = split_anchor(gaps[place])
            label = " ".join(words(gaps[index]))
            if in_places and not (anchor or label):
                anchor = str(index)
                self.log.say_once(
                    "a line holds several ranges without ids; they are numbered from 0 by their places"
                )
            unit = _unit(found) or self.log.options.range_unit or "m"
            where = self.log.line, self.log.stamp, self.log.beside
            yield from self._take(_Range(anchor, tag, label, float(found["number"]), unit, *where))
        if re.search(r"from:|DIST:", gaps[-1]):
            raise BadRecord("a range is cut short or unreadable", excerpt(gaps[-1].strip()))
        for gap in gaps[1:-1]:
            self.log.leave_fields(gap)

    def finish(self) -> Iterator[Record]:
        """Labels are ids if a few of them take turns. A counter is none, and nor is a constant prefix."""
        held, self._held = self._held, []
        labels = [each.label for each in held if not each.anchor]
        names, changes = set(labels), sum(a != b for a, b in pairwise(labels))
        if held:
            self._labels_are_ids = 1 < len(names) <= min(MAX_ANCHORS, changes, len(labels) / 2)
        if held and self._labels_are_ids:
            self.log.say_once(
                f"the text before each range, such as {max(names)!r}, is read as its anchor's id"
            )
        log = self.log
        now = log.line, log.stamp, log.beside
        for each in held:
            log.line, log.stamp, log.beside = each.line, each.stamp, each.beside
            yield from self._record(each)
        log.line, log.stamp, log.beside = now

    def _pass_over(self, line: str) -> None:
        if line.startswith(("from:", "DIST:")) or (self._kind and re.match(rf"{self._kind[0]} ?:", line)):
            raise BadRecord("a range is cut short or unreadable", excerpt(line))
        self.log.note(OTHER_TEXT)
        if tag := split_tag(line)[0]:
            self._heading = {_HEADING: tag}
        if len(self._named_elsewhere) < 2 and (anchor := split_anchor(line)[0]):
            self._named_elsewhere |= {anchor} if self._lacks_ids else set()

    def _take(self, found: _Range) -> Iterator[Record]:
        if self._held or (found.label and not found.anchor and self._labels_are_ids is None):
            self._held.append(found)
            if len(self._held) == _SAMPLE:
                yield from self.finish()
        else:
            yield from self._record(found)

    def _record(self, found: _Range) -> Iterator[Record]:
        log, anchor = self.log, found.anchor or (found.label if self._labels_are_ids else "")
        log.leave_before("" if found.label == anchor else found.label)
        log.beside |= self._heading
        if not anchor:
            anchor, self._lacks_ids = log.anchor(), True
            if len(self._named_elsewhere) > 1:
                log.say_once(
                    "lines without a range name several anchors, but all ranges are read as one anchor's; "
                    r"join them with a --pattern such as 'id: (?P<anchor>\w+)|range: (?P<range>[\d.]+)'"
                )
        t = log.next_time(anchor, found.tag)
        if (metres := log.metres(found.value, found.unit, anchor)) is not None:
            yield Record(t, anchor, metres, tag=found.tag)


def _ranges(line: str) -> list[re.Match[str]]:
    """A whole number without a unit is left out: it may be cm, mm or a count."""
    matches = _RANGE.finditer(line) if ":" in line or "=" in line else ()
    return [found for found in matches if _unit(found) or "." in found["number"]]


def _unit(found: re.Match[str]) -> str | None:
    """After the number, or else in the label, as in `Distance (cm):`."""
    name = (found["unit"] or found["stated"] or "").strip(" _()[]").lower()
    return {"centim": "cm", "millim": "mm"}.get(name, name) or None


def _kind(found: re.Match[str]) -> tuple[str, bool]:
    return found["word"] or ("from" if found["peer"] else "anchor"), found["unit"] is not None


def _is_sure(kind: tuple[str, bool]) -> bool:
    return kind[0] in _SURE and kind[1]
