"""The console of Qorvo's run_fira_twr: a block of `name: value` lines for each round."""

import re
from collections.abc import Iterator

from uwbtrack.reading.clocks import BlockClock
from uwbtrack.reading.parser import OTHER_TEXT, ROUND_CUT_SHORT, Log, TextParser
from uwbtrack.record import Record

_ROUND = "# Ranging Data:"
_MEASUREMENT = re.compile(r"# Measurement \d{1,3}:")
_FIELD = re.compile(r"([A-Za-z][\w .]{0,30}):\s{1,40}(\S.{0,80})")
_ADDRESS = re.compile(r"((?:[0-9A-Fa-f]{2}:){1,7}[0-9A-Fa-f]{2}) hex")
_DISTANCE = re.compile(r"(-?\d{1,9}(?:\.\d{1,9})?) cm")
_INTERVAL = re.compile(r"([1-9]\d{0,8})(?:\.0)? ms")
_STATUS = re.compile(r"(\w{1,40})(?: \(0x([0-9A-Fa-f]{1,2})\))?")
_READ = ("session handle", "session id", "sequence n", "ranging interval", "status", "mac address")
_NEGATIVE = 0x1B
_USUAL_BLOCK = 0.2  # s


class FiraConsole(TextParser):
    title = "run_fira_twr console"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._clock = BlockClock(log, _USUAL_BLOCK)
        self._fields: dict[str, str] = {}
        self._in_header = False
        self._t: float | None = None
        self._open = False  # a measurement has begun, and has given neither a distance nor a failure

    def recognises(self, line: str) -> bool:
        return line.endswith(_ROUND) or _MEASUREMENT.fullmatch(line) is not None

    def parse(self, line: str) -> Iterator[Record]:
        if line.endswith(_ROUND):
            self.finish()
            self._fields, self._in_header, self._t = {}, True, None
        elif _MEASUREMENT.fullmatch(line):
            self.finish()
            if self._in_header:
                self._t = self._time()
            self._fields, self._in_header, self._open = {}, False, True
        elif not (field := _FIELD.fullmatch(line)):
            self.log.note(OTHER_TEXT)
        elif field[1] in _READ:
            self._fields[field[1]] = field[2]
        elif field[1] == "distance" and self._open:
            yield from self._measured(field[2])
        elif field[1] == "measurement type" and field[2] != "Twr":
            self.log.why_empty = "its measurements are one-way, and hold no ranges; use run_fira_twr"

    def finish(self) -> tuple[()]:
        was_open, self._open = self._open, False
        if was_open and not self.log.why_empty:
            self.log.skip(ROUND_CUT_SHORT, "a measurement lacks its round, status, address or distance")
        return ()

    def _time(self) -> float | None:
        if interval := _INTERVAL.fullmatch(self._fields.get("ranging interval", "")):
            self._clock.interval = int(interval[1]) / 1000
        if not re.fullmatch(r"\d{1,10}", sequence := self._fields.get("sequence n", "")):
            return None
        return self._clock.time(
            int(sequence), self._fields.get("session handle") or self._fields.get("session id", "")
        )

    def _measured(self, text: str) -> Iterator[Record]:
        status = _STATUS.fullmatch(self._fields.get("status", ""))
        address, distance = _ADDRESS.fullmatch(self._fields.get("mac address", "")), _DISTANCE.fullmatch(text)
        if not (status and address and distance and self._t is not None):
            self.finish()
            return
        self._open, anchor = False, "0x" + address[1].replace(":", "")
        negative = int(status[2] or "0", 16) == _NEGATIVE
        if status[1] != "Ok" and not negative:
            self.log.failed(f"ranging failed: {status[1]}", anchor)
        elif (metres := self.log.metres(float(distance[1]), "cm", anchor)) is not None:
            yield Record(self._t, anchor, -abs(metres) if negative else metres)
