"""A `--pattern` for a text log of no known format, worked out from what varies in its lines."""

import re
from collections import defaultdict
from itertools import count, pairwise, takewhile
from statistics import median

from uwbcore.layout import MAX_ANCHORS

_LONGEST = 300  # characters of a line
_VALUE = re.compile(
    r"(-?\d+\.\d+(?:[eE][-+]\d+)?|(?:(?<=[:=])|(?<=[:=] ))-?\d+,\d+(?= ?m\b)"
    r"|-?\d+(?=(?:[cm]?m|ms)\b)|(?<!\w)-\d+\b|\w+)"
)
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+(?:[eE][-+]\d+)?)?")
_RANGE_WORD = re.compile(r"(?i)d|r|rng|.*(?:dist|range).*")
_TAG_WORD = re.compile(r"(?i)t|tid|tag\w*")
_TIME_WORD = re.compile(r"(?i)t|ts|ms|millis|.*(?:time|stamp).*")
_LIST = 3  # like numbers in a row, which are taken for a round
_UNITS = ("m", "cm", "mm")
_ANY_NUMBER = r"-?[\d.]+"


def suggest_pattern(lines: list[str]) -> str | None:
    """A regular expression for the most frequent kind of line that seems to hold a range, if one does."""
    kinds: defaultdict[tuple[str, ...], list[list[str]]] = defaultdict(list)
    for line in lines:
        if len(line) <= _LONGEST and line.isprintable() | ("\t" in line):
            parts = _VALUE.split(line)
            kinds[tuple(re.sub(r"\s+", " ", gap) for gap in parts[::2])].append(parts[1::2])
    for gaps, rows in sorted(kinds.items(), key=lambda kind: -len(kind[1])):
        fields = list(zip(*rows, strict=True))
        if roles := _roles(fields):
            pieces = [_piece(values, roles.get(index)) for index, values in enumerate(fields)]
            literal = [re.escape(gap).replace("\\ ", r"\s+") for gap in gaps]
            return "".join(gap + piece for gap, piece in zip(literal, [*pieces, ""], strict=True))
    return None


def _roles(fields: list[tuple[str, ...]]) -> dict[int, str]:
    """The group's name for each field that has a role; empty if none is a range."""
    words = ["", *(values[0] if len(set(values)) == 1 else "" for values in fields), ""]
    numbers = {
        index: [float(value.replace(",", ".")) for value in values]
        for index, values in enumerate(fields)
        if all(map(_NUMBER.fullmatch, values))
    }
    rising = [i for i, values in numbers.items() if values[0] < values[-1] and values == sorted(values)]
    positive = [index for index, values in numbers.items() if median(values) > 0]
    ranges = (
        [i for i in positive if words[i + 2] in _UNITS]
        or [
            i
            for i in positive
            if _RANGE_WORD.fullmatch(words[i].rstrip("0123456789")) and not _is_id(fields[i])
        ]
        or [i for i in positive if "." in fields[i][0] and i not in rising and not words[i + 1]]
        or [i for i in positive if i not in rising and not words[i + 1] and not _is_id(fields[i])]
        or [i for i in positive if "." in fields[i][0] and not words[i + 1]][-1:]
    )
    if not ranges:
        return {}
    labels = [words[index] for index in ranges]
    listed = list(takewhile(lambda i: i in positive and i not in rising, count(ranges[0])))
    if len(ranges) > 1 and len(set(labels)) == len(labels) and all(re.search(r"\d", each) for each in labels):
        roles = {index: f"range_{label}" for index, label in zip(ranges, labels, strict=True)}
    elif len(listed) >= _LIST and len({"." in fields[index][0] for index in listed}) == 1:
        roles = {index: f"range_{slot}" for slot, index in enumerate(listed)}
    else:
        roles = {ranges[0]: "range"}
    if words[ranges[0] + 2] in _UNITS:
        roles[ranges[0] + 1] = "unit"
    for index in rising:
        counts = all(b - a in (0, 1) for a, b in pairwise(numbers[index]))
        if index not in roles and (_TIME_WORD.fullmatch(words[index]) or not (counts or words[index])):
            roles[index] = "t"
            break
    for index, values in enumerate(fields):
        if index not in roles and _is_id(values):
            role = "tag" if _TAG_WORD.fullmatch(words[index]) else "anchor"
            if role not in roles.values() and (role == "tag" or "range" in roles.values()):
                roles[index] = role
    return roles


def _is_id(values: tuple[str, ...]) -> bool:
    """A few names that take turns."""
    changes, names = sum(a != b for a, b in pairwise(values)), set(values)
    few = 1 < len(names) <= min(MAX_ANCHORS, len(values) / 2)
    return few and changes >= len(names) and all(re.fullmatch(r"\w+", name) for name in names)


def _piece(values: tuple[str, ...], role: str | None) -> str:
    numeric = all(map(_NUMBER.fullmatch, values))
    if role is None and len(set(values)) == 1 and not numeric:
        return re.escape(values[0])
    form = _ANY_NUMBER if numeric and role not in ("anchor", "tag") else r"\w+"
    if form == _ANY_NUMBER and (signs := {sign for value in values for sign in value if sign in ",eE"}):
        form = r"-?[\d,]+" if signs == {","} else r"[-+\d.eE]+"
    return f"(?P<{role}>{form})" if role else form
