"""What terminals and serial monitors add to a board's lines."""

import re

from uwbtrack.reading.table import TIME_UNITS
from uwbtrack.reading.times import DATE_AND_TIME, TIME_OF_DAY, WallClock, unix_seconds

_DEBRIS = re.compile(
    r"\x1b\[[0-?]{0,40}[ -/]{0,4}[@-~]"  # colours and cursor moves
    r"|\x1b\][^\x07\x1b]{0,200}\x07"  # window titles
    r"|[\x00-\x08\x0b-\x1f\x7f]"
    r"|^\d\d> "  # SEGGER RTT's channel
)
_OTHER_DATE = r"(?:[A-Za-z]{3} ){1,2} ?\d\d? |\d\d?[-/.]\d\d?[-/.]\d{2,4} "
_CLOCK = rf"(?:{_OTHER_DATE})?(?P<clock>{DATE_AND_TIME}|{TIME_OF_DAY})"
_UNIX = r"(?P<unix>(?:1\d|2[0-5])\d{8}(?:\d{3}){0,3}(?:\.\d{1,9})?)"  # in s, ms, us or ns
_MARKED_STAMPS = (
    # ROS 1 and 2, perhaps after the name that `ros2 launch` adds.
    re.compile(
        r"(?:\[[\w.-]{1,80}\] )?\[ ?(?:DEBUG|INFO|WARN|WARNING|ERROR|FATAL)\] ?"
        r"\[(?:WallTime: )?(?P<seconds>\d{1,10}\.\d{1,9})(?:, [\d.]{1,20})?\]"
        r"(?: ?\[(?P<logger>[^\]]{1,80})\])?:?"
    ),
    # ESP-IDF. Its tag is taken off unless the range's own label stands in its place.
    re.compile(
        rf"[EWIDV] \((?:(?P<ms>\d{{1,13}})|{_CLOCK})\)"
        r"(?: (?!(?i:dist|distance|range|from):)(?P<logger>[\w.-]{1,40}):)?"
    ),
    # The ESP32's Arduino core.
    re.compile(r"\[ {0,9}(?P<ms>\d{1,10})\]\[[EWIDV]\]\[[^\]]{1,80}\] \w{1,80}\(\):"),
    re.compile(rf"[\[(<]{_UNIX}[\])>]:?"),
    re.compile(
        rf"[\[(<] {{0,12}}(?:{_CLOCK}(?: \d{{4}}|,\d{{3}})?|(?P<seconds>\d{{1,10}}\.\d{{1,9}}))[\])>]:?"
    ),
    re.compile(rf"{_CLOCK} -?>"),
    # grabserial adds the time since the last line.
    re.compile(r"\[(?P<seconds>\d{1,10}\.\d{6}) \d{1,10}\.\d{6}\]"),
)
_BARE_STAMP = re.compile(
    rf'"?(?:{_CLOCK}|(?P<seconds>\d{{9,10}}\.\d{{1,9}})|{_UNIX}(?=[\s:,;|"]))(?![\d.])'
    r'(?:"?[:,;|]| [-|:] | -?>)?'
)
_WITH_UNIT = re.compile(r"(?:\[ {0,12}|(?=\d))(?P<ms>\d{1,13}) ?ms(?:\]:?|:|(?=\s))")
# What follows has a letter, or is an address and a range. In a dump, the number is a tap or a byte.
_COUNT = re.compile(
    r"(?![0-9A-Fa-f ]*+$)(?:\[ {0,12})?(?P<count>\d{1,19}(?:\.\d{1,9})?)(?:\]:?|[:,;]| [-|:] | -?>|(?=\s))"
    r"(?=.{0,200}?[A-Za-z]| ?\d{1,4}, ?-?\d{1,9}\.)"
)
# A level in the logs of Python and Zephyr.
_LEVEL = re.compile(r" *(?:(?:INFO|DEBUG)(?::| [-|:])? |<(?:inf|dbg)> \w{1,40}: )?")
_CURLY = "[\u201c\u201d\u201e]"
_CURLY_IN_JSON = re.compile(rf"(?<=[{{\[:,=]){_CURLY}|(?<=[:,] ){_CURLY}|{_CURLY}(?=[:,}}\]])")
_QUOTED_CELL = re.compile(r'"((?:[^"]|"")*+)"')
_PRINTED_BYTES = re.compile(r"b'(.*)'")
_ESCAPES = re.compile(r"\\(?:[rnt]|x[01][0-9a-f])")


def clean(line: str) -> str:
    """`line` without escape sequences, NULs and other control characters, and with straight quotes."""
    if not line.isascii():
        line = re.sub(_CURLY_IN_JSON if '"' in line else _CURLY, '"', line.replace("\xa0", " "))
    return line if line.isprintable() and line[2:3] != ">" else _DEBRIS.sub("", line)


def unescaped(line: str) -> list[str]:
    """The lines of a log that was saved with a backslash and an n for each line end; else `line` alone."""
    if line.count("\\n") < 8 or '"' in line:
        return [line]
    return re.split(r"(?:\\r)?\\n", line)


class StampReader:
    """Takes the timestamp prefixes off one log's lines.

    Args:
        bare: Whether a time without brackets or an arrow is a prefix too. In a table it is a cell.
        unit: That of a small number before a line. Without one, such a number may be anything, and stays.

    Attributes:
        logger: The ROS node or the ESP-IDF tag that the latest line's prefix named, if any.
    """

    def __init__(self, bare: bool = True, unit: str | None = None) -> None:
        self._patterns = [*_MARKED_STAMPS, _BARE_STAMP, _WITH_UNIT] if bare else [*_MARKED_STAMPS]
        if bare and unit:
            self._patterns.append(_COUNT)
        self._bare = bare
        self._per_second = TIME_UNITS[unit or "s"]
        self._clock = WallClock()
        self.logger: str | None = None

    def split(self, line: str) -> tuple[float | None, str]:
        """The prefix's time in seconds, if there is one, and the rest of the line."""
        self.logger = None
        # The test spares JSON, and the many short lines of a dump.
        if (len(line) > 14 or ":" in line or "." in line) and line[0] != "{":
            for pattern in self._patterns:
                if stamp := pattern.match(line):
                    self.logger = stamp.groupdict().get("logger")
                    rest = _LEVEL.sub("", line[stamp.end() :], count=1).lstrip(" ")
                    return self._time(stamp.groupdict()), self._unwrapped(rest)
        return None, self._unwrapped(line)

    def _unwrapped(self, line: str) -> str:
        """The text in `"..."`, as a CSV holds a line, and in `b'...'`, as Python prints a port's bytes."""
        if self._bare and line.startswith('"') and (cell := _QUOTED_CELL.fullmatch(line.rstrip())):
            line = cell[1].replace('""', '"')
        if line.startswith("b'") and (printed := _PRINTED_BYTES.fullmatch(line.rstrip())):
            return _ESCAPES.sub(lambda escape: "\t" * (escape[0] == "\\t"), printed[1])
        return line

    def _time(self, parts: dict[str, str]) -> float | None:
        if parts.get("clock"):
            return self._clock(parts["clock"])
        if parts.get("count"):
            return float(parts["count"]) / self._per_second
        if parts.get("ms"):
            return int(parts["ms"]) / 1000
        return unix_seconds(float(parts["unix"])) if parts.get("unix") else float(parts["seconds"])
