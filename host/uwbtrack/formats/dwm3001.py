"""The DWM3001CDK's CLI firmware: SESSION_INFO_NTF of SDK 1.x, and the JSON blocks of older SDKs."""

import re
from collections.abc import Iterator
from dataclasses import replace

from uwbtrack.formats.dwm3001_cir import CIR_LINE, Cir, CirPrintout
from uwbtrack.reading.beside import Spot
from uwbtrack.reading.clocks import BlockClock
from uwbtrack.reading.labels import split_tag
from uwbtrack.reading.parser import OTHER_TEXT, ROUND_CUT_SHORT, Log, TextParser, chip_record
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.tags import MAX_TAGS
from uwbtrack.record import Record

_HEADER = re.compile(r'SESSION_INFO_NTF: ?\{[^\[\]]{0,200}|\{"Block" ?: ?\d{1,10}')
_BLOCK = re.compile(r'(?:block_index=|"Block" ?: ?)(\d{1,10})')
_SESSION = re.compile(r"session_handle=(\w{1,12})")
_DURATION = re.compile(r"(?:^RANGING_DURATION \[ms\]: ?|(?i:INITF|RESPF)\b.{0,200}? -BLOCK=)([1-9]\d{0,6})\b")
_COUNT = re.compile(r"n_measurements=(\d{1,3})")
# Key names contain brackets, so a result ends only at a bracket that follows a value.
_RESULT = re.compile(
    r'\[mac_address=(0x[0-9A-Fa-f]{1,16}), ?status="(\w{1,40})"((?:, ?[\w\[\]]{1,20}=[-\w.]{1,20}){0,20})\]'
    r'|\{"Addr" ?: ?"(0x[0-9A-Fa-f]{1,16})", ?"Status" ?: ?"(\w{1,40})"([^{}]{0,400})\}'
)
_DISTANCE = re.compile(r'(?:distance\[cm\]=|"D_cm" ?: ?)(-?\d{1,9})(?![\w.])')
_USUAL_BLOCK = 0.2  # s
_MAX_HELD_CIRS = 32  # more than a round has frames


class Dwm3001(TextParser):
    title = "DWM3001CDK CLI"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._round = -1
        self._block: int | None = None
        self._clocks: dict[str | None, BlockClock] = {}  # by tag
        self._interval: float | None = None
        self._t = 0.0
        self._tag: str | None = None
        self._beside: dict[Spot, str] = {}
        self._due = 0  # results that the round has yet to print
        self._alone = False
        self._printout = CirPrintout()
        self._cirs: list[tuple[Cir, float | None]] = []

    def recognises(self, line: str) -> bool:
        return bool(_HEADER.search(line) or CIR_LINE.match(line))

    def parse(self, line: str) -> Iterator[Record]:
        if CIR_LINE.match(line):
            yield from self._hold(self._printout.parse(line))
            return
        if duration := _DURATION.search(line, 0, 400):
            self._interval = int(duration[1]) / 1000
            return
        if not (_HEADER.search(line) or _RESULT.search(line) or "mac_address=" in line):
            self.log.note(OTHER_TEXT)
            return
        if first := _HEADER.search(line):
            self._tag, before = split_tag(line[: first.start()])
            self.log.leave_before("" if "]" in before and "=" in before else before)  # the last round's end
            self._beside = self.log.beside
        self.log.beside = self._beside
        for part in re.split(r'(?=SESSION_INFO_NTF|\{"Block")', line):
            if header := _HEADER.match(part):
                self._begin_round(header[0], part)
            for result in _RESULT.finditer(part):
                yield from self._result(*(group for group in result.groups() if group is not None))

    def finish(self) -> Iterator[Record]:
        self._end_round()
        if self._block is None:
            yield from self._release()

    def _begin_round(self, header: str, text: str) -> None:
        self._end_round()
        block = int(found[1]) if (found := _BLOCK.search(header)) else 0
        session = found[1] if (found := _SESSION.search(header)) else ""
        clock = self._clocks.get(self._tag) or BlockClock(self.log, _USUAL_BLOCK)
        if len(self._clocks) < MAX_TAGS:
            self._clocks[self._tag] = clock
        clock.interval = self._interval
        self._block, self._t = block, clock.time(block, session)
        if count := _COUNT.search(header):
            self._due = int(count[1])
        else:
            self._due = len(_RESULT.findall(text))
            self._due += self._due != text.count('"Addr"') or "]}" not in text.replace(" ", "")
        self._alone = self._due == 1

    def _end_round(self) -> None:
        due, self._due = self._due, 0
        if due:
            self.log.skip(ROUND_CUT_SHORT, "before this line" if self.log.ended else "at the end of the log")

    def _result(self, anchor: str, status: str, rest: str) -> Iterator[Record]:
        cirs, self._cirs = self._cirs, []
        if not self._due:
            raise BadRecord(ROUND_CUT_SHORT, "a result without its header")
        self._due -= 1
        if status.upper() not in ("SUCCESS", "OK"):
            self.log.failed(f"ranging failed: {status}", anchor)
        elif not (centimetres := _DISTANCE.search(rest)):
            self.log.skip(ROUND_CUT_SHORT, "a result without its distance")
        elif (metres := self.log.metres(int(centimetres[1]), "cm", anchor)) is None:
            return
        elif cirs and self._alone:
            yield replace(chip_record(self._t, anchor, metres, *cirs[-1][0]), tag=self._tag)
        else:
            if cirs:
                self.log.note("CIRs name no anchor, so in a round with several they are left out")
            yield Record(self._t, anchor, metres, tag=self._tag)

    def _hold(self, cir: Cir | None) -> Iterator[Record]:
        """A CIR waits for its round's range. In a log that has none, it stands alone."""
        if cir:
            self._cirs = [*self._cirs[-_MAX_HELD_CIRS:], (cir, self.log.stamp)]
        if self._block is None and len(self._cirs) > _MAX_HELD_CIRS:
            yield from self._release()

    def _release(self) -> Iterator[Record]:
        cirs, self._cirs = self._cirs, []
        for cir, self.log.stamp in cirs:
            self._round += 1
            yield chip_record(self.log.time(self._round, _USUAL_BLOCK), self.log.anchor(), None, cir.taps)
