"""What terminals and serial monitors add to a board's lines."""

import re

from uwbtrack.reading.times import DATE_AND_TIME, TIME_OF_DAY, WallClock

_DEBRIS = re.compile(
    r"\x1b\[[0-?]{0,40}[ -/]{0,4}[@-~]"  # colours and cursor moves
    r"|\x1b\][^\x07\x1b]{0,200}\x07"  # window titles
    r"|[\x00-\x08\x0b-\x1f\x7f]"
    r"|^\d\d> "  # SEGGER RTT's channel
)
_OTHER_DATE = r"(?:[A-Za-z]{3} ){1,2} ?\d\d? |\d\d?[-/.]\d\d?[-/.]\d{2,4} "
_CLOCK = rf"(?:{_OTHER_DATE})?(?P<clock>{DATE_AND_TIME}|{TIME_OF_DAY})"
_MARKED_STAMPS = (
    re.compile(
        rf"[\[(<] {{0,12}}(?:{_CLOCK}(?: \d{{4}}|,\d{{3}})?|(?P<seconds>\d{{1,10}}\.\d{{1,9}}))[\])>]:?"
    ),
    re.compile(rf"{_CLOCK} -?>"),
    # grabserial adds the time since the last line.
    re.compile(r"\[(?P<seconds>\d{1,10}\.\d{6}) \d{1,10}\.\d{6}\]"),
)
_BARE_STAMP = re.compile(rf"(?:{_CLOCK}|(?P<seconds>\d{{9,10}}\.\d{{1,9}}))(?![\d.])(?:[:,;]| [-|:] )?")
# A level in the logs of Python and Zephyr.
_LEVEL = re.compile(r" *(?:(?:INFO|DEBUG)(?::| [-|:])? |<(?:inf|dbg)> \w{1,40}: )?")


def clean(line: str) -> str:
    """`line` without escape sequences, NULs and other control characters."""
    return line if line.isprintable() and line[2:3] != ">" else _DEBRIS.sub("", line)


class StampReader:
    """Takes the timestamp prefixes off one log's lines.

    Args:
        bare: Whether a time without brackets or an arrow is a prefix too. In a table it is a cell.
    """

    def __init__(self, bare: bool = True) -> None:
        self._patterns = (*_MARKED_STAMPS, _BARE_STAMP) if bare else _MARKED_STAMPS
        self._clock = WallClock()

    def split(self, line: str) -> tuple[float | None, str]:
        """The prefix's time in seconds, if there is one, and the rest of the line."""
        if ":" not in line and "." not in line:  # spares the many lines of a dump
            return None, line
        for pattern in self._patterns:
            if stamp := pattern.match(line):
                clock = stamp.groupdict().get("clock")
                time = self._clock(clock) if clock else float(stamp["seconds"])
                return time, _LEVEL.sub("", line[stamp.end() :], count=1).lstrip(" ")
        return None, line
