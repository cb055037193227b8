"""The CIR reports that wait for their round: Qorvo's diagnostics, or NXP's logs."""

from array import array

from uwbcore.integer import ReadOnlyBytes, Words
from uwbcore.uci import faults, nxp, qorvo
from uwbcore.uci import tables as t
from uwbcore.uci.fields import copy
from uwbcore.uci.header import is_cir_log, is_qorvo_report

_MAX_REPORTS = 72  # in a round: a frame log and a CIR for two receivers of 16 anchors, and some


class Reports:
    """Has room for `size` bytes of reports, on rounds of at most `peers` measurements.

    Attributes:
        data: Their payloads, in which a round's CIRs lie.
        words: A row for each, as `tables` names it, up to `end`.
        numbered: They are Qorvo's, whose number is known to be their round's. Only the latest is kept.
    """

    def __init__(self, size: int, peers: int) -> None:
        self.data = bytearray(size)
        self.words = array("i", bytearray(4 * _MAX_REPORTS * t.REPORT_WORDS))
        self.end = 0
        self.numbered = False
        frames = 2 * peers + 4  # a tag hears each anchor twice, and an anchor hears the tag four times
        self._work = array("i", bytearray(4 * max(nxp.WORK_WORDS, t.WORK + 1 + frames * qorvo.FRAME_WORDS)))
        self._work[t.WORK_WORDS] = len(self._work)

    def check(self, kind: int, data: ReadOnlyBytes, start: int, size: int) -> int:
        """Whether a report fits its layout, as one of `faults`."""
        if is_qorvo_report(kind):
            return qorvo.read_frames(data, start, size, self._work)
        return nxp.check(kind, data, start, size)

    def add(self, kind: int, session: int, sequence: int, data: ReadOnlyBytes, start: int, size: int) -> int:
        """Keep a report that has been checked. If the room is short, whole CIRs give way to the others."""
        words, row, fault = self.words, self.end, faults.NONE
        self.numbered = is_qorvo_report(kind)
        if self.numbered or row == len(words):
            row = 0
        at = (
            words[row - t.REPORT_WORDS + t.REPORT_AT] + words[row - t.REPORT_WORDS + t.REPORT_SIZE]
            if row
            else 0
        )
        if at + size > len(self.data):
            if is_cir_log(kind) or size > len(self.data):
                return faults.NO_ROOM
            row, at, fault = 0, 0, faults.NO_ROOM
        copy(self.data, at, data, start, size)
        words[row + t.REPORT_KIND], words[row + t.REPORT_SESSION] = kind, session
        words[row + t.REPORT_SEQUENCE] = sequence
        words[row + t.REPORT_AT], words[row + t.REPORT_SIZE] = at, size
        self.end = row + t.REPORT_WORDS
        return fault

    def remove(self, row: int) -> None:
        """Drop the report whose words start at `row`."""
        self.end -= t.REPORT_WORDS
        for k in range(row, self.end):
            self.words[k] = self.words[k + t.REPORT_WORDS]

    def attach(self, ranging: Words) -> int:
        """Give a round the CIRs of these reports, of which there is at least one. Returns one of `faults`."""
        if not self.numbered:
            return nxp.match(ranging, self.data, self.words, self.end, self._work)
        qorvo.read_frames(self.data, 0, self.words[t.REPORT_SIZE], self._work)
        return qorvo.attach(ranging, self.data, self._work)
