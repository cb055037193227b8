"""What to say of a file in which no format has shown."""

import re
import shlex
from collections.abc import Iterable

from uwbtrack.reading.parser import POSITIONS_ONLY
from uwbtrack.reading.suggestion import suggest_pattern
from uwbtrack.text.lines import excerpt

_DWM1001_BINARY_REPLY = b"\x40\x01\x01"
_POSITION = re.compile(
    r"(?i)\bx ?[:=] ?-?\d.{0,24}\by ?[:=] ?-?\d|\b(?:pos|position|location) ?[:=][ (\[]{0,3}-?[\d.]{1,20},"
)
_MAY_BE_A_RANGE = re.compile(r"(?i)dist|range|\b(?:[dr]|rng|an?)\d{0,4} ?[:=]")
_OTHER_TEXTS = (
    (r"(?i)\[\[anchor\]\]", "it is a site file; give it with --site, and a log of ranges in its place"),
    (r"(?i)<!doctype html|<html", "it is a web page; save the log itself, as plain text"),
    (
        r"version https://git-lfs",
        "it is a Git LFS pointer, not the data; fetch the file with `git lfs pull`",
    ),
    (
        r"rosbag2_bagfile_information:",
        "it describes a ROS 2 bag; play the bag, and save the topic with the ranges as CSV",
    ),
)


def why_unknown(head: bytes, lines: list[str], names: Iterable[str]) -> str:
    """The cause and its mend, from the file's first bytes and lines. `names` are the formats'."""
    first = lines[0] if lines else ""
    if _DWM1001_BINARY_REPLY in head or set(first) == {"@"}:
        return (
            "a DWM1001 answers in binary mode (40 01 01, shown as @): its shell was never entered. "
            "Press Enter twice within a second, wait for dwm>, then type les or lec"
        )
    if not first:
        return "it is empty"
    if first in ("[", "{"):
        return "it is JSON spread over many lines; write one record a line, as `jq -c '.[]'` does"
    for sign, cause in _OTHER_TEXTS:
        if any(re.match(sign, line) for line in lines):
            return cause
    text = "".join(line[:200] for line in lines).replace("\t", " ")
    if sum(not c.isprintable() for c in text) > len(text) / 4:
        return "it holds unreadable bytes in no known format; was the baud rate right?"
    if any(map(_POSITION.search, lines)) and not any(map(_MAY_BE_A_RANGE.search, lines)):
        return f"{POSITIONS_ONLY}. If its lines do hold a range, give --pattern"
    begins = f"no known format; it begins {excerpt(first, 60)}"
    table = "for a CSV with other column names, give --columns"
    if pattern := suggest_pattern(lines):
        return f"{begins}. If this names its fields rightly, give --pattern {shlex.quote(pattern)} ({table})"
    return f"{begins}. The formats are {', '.join(names)}; {table}; for lines of your own, give --pattern"
