"""Dates, times of day and counters that wrap, as seconds."""

import re
from datetime import UTC, datetime

DAY = 86_400.0
CHIP_TICKS = 128 * 499.2e6  # in a second: the timestamps of Decawave and Qorvo chips
CHIP_CLOCK_PERIOD = 2**40 / CHIP_TICKS  # s
TIME_OF_DAY = r"\d{1,2}:\d\d:\d\d(?:[.,:]\d{1,9})?(?: ?[AP]M)?"
DATE_AND_TIME = rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?[T _]{TIME_OF_DAY}(?: ?(?:Z|UTC|[+-]\d\d:?\d\d)\b)?"

_UNIX_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_PARTS = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _])?"
    r"(\d{1,2}):(\d\d):(\d\d)(?:[.,:](\d{1,9}))?(?: ?([AP])M)?"
    r"(?: ?(?:Z|UTC|([+-])(\d\d):?(\d\d)))?",
    re.ASCII,
)
_DOTTED_DATE = re.compile(r"^(\d\d?)\.(\d\d?)\.(\d{4}),?")  # always day first, unlike 03/04/2025


def unix_unit(value: float) -> str | None:
    """The unit in which `value` is a Unix time of the years 2001 to 2052, if there is one."""
    return next((unit for unit, scale in _UNIX_UNITS.items() if 1e9 <= value / scale < 2.6e9), None)


def unix_seconds(value: float) -> float:
    """`value` in seconds if its size shows it to be Unix time in ms, us or ns; else as it is."""
    return value / _UNIX_UNITS[unix_unit(value) or "s"]


class Unwrapper:
    """Makes a counter of period `period` run on. A fall within `slack` is disorder, not a wrap."""

    def __init__(self, period: float, slack: float = 0.0) -> None:
        self._period, self._slack = period, slack
        self._last: float | None = None

    def __call__(self, value: float) -> float:
        if self._last is not None:
            value -= (value - self._last + self._slack) // self._period * self._period
        self._last = value
        return value


class WallClock:
    """Reads successive clock readings. A date without a zone counts as UTC; a bare time passes midnight."""

    def __init__(self) -> None:
        self._unwrap = Unwrapper(DAY, slack=DAY / 2)

    def __call__(self, text: str) -> float | None:
        """Seconds since 1970 or since the first midnight; None if `text` is no clock reading."""
        parts = _PARTS.fullmatch(_DOTTED_DATE.sub(r"\3-\2-\1", text))
        if not parts:
            return None
        year, month, day, hour, minute, second, fraction, half, sign, zone_hour, zone_minute = parts.groups()
        hours = int(hour) % 12 + 12 * (half == "P") if half else int(hour)
        seconds = hours * 3600 + int(minute) * 60 + float(f"{second}.{fraction or 0}")
        if sign:
            seconds -= int(f"{sign}1") * (int(zone_hour) * 3600 + int(zone_minute) * 60)
        if not year:
            return self._unwrap(seconds)
        try:
            return datetime(int(year), int(month), int(day), tzinfo=UTC).timestamp() + seconds
        except ValueError:
            return None
