"""Which range notification a diagnostics notification or a log belongs to.

Qorvo numbers its diagnostics. NXP's logs go by their order: they either lead their round's ranges or
trail them, and the first round of a session shows which. In a stream joined half-way, the first message
after a silence shows it. Either sign misleads where a log is missing, so both give way to a frame log that
has too few decoded frames for the ranges on one side of it.
"""

from array import array

from uwbcore.integer import ON_HOST
from uwbcore.layout import TIME_MASK
from uwbcore.uci import faults, nxp, qorvo
from uwbcore.uci import tables as t
from uwbcore.uci.fields import session_key, u24
from uwbcore.uci.header import is_frame_log, is_qorvo_report
from uwbcore.uci.messages import NXP_FRAME_LOG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.uci.range_data import RoundTable
    from uwbcore.uci.reports import Reports

NO_ROUND = faults.REASONS[faults.NO_ROUND]


class Matcher:
    """Calls `on_round` for each round once its CIRs are in, and `on_fault` for CIRs that it refuses.

    Attributes:
        held: The round that waits for its reports, or None.
    """

    def __init__(
        self,
        reports: "Reports",
        on_round: "Callable[[RoundTable, bytearray], None]",
        on_fault: "Callable[[int], None]",
    ) -> None:
        self.held: RoundTable | None = None
        self._reports = reports
        self._on_round = on_round
        self._on_fault = on_fault
        self._reports_lead: bool | None = None
        self._order_known = False  # from a session's start or a count of frames, not from silences
        self._expect_reports = False
        self._had_reports = False  # in this session, before the latest round
        self._successes: int | None = None  # of the latest round; None at a break in the stream
        self._decoded = 0  # how many slots have had a frame logged since that round,
        self._marks, self._mark = array("i", [0] * nxp.SLOTS), 1  # and which

    def add_round(self, ranging: "RoundTable") -> None:
        """Take in a range notification."""
        reports = self._reports
        self._count_frames(ranging.successes)
        if self.held:
            self._pass_on(not self._reports_lead)
        if self._reports_lead is None:
            self._reports_lead = reports.end > 0
        if reports.end and self._drop_others(ranging) and self._successes:
            self._on_fault(faults.NO_ROUND)
        self.held, self._successes = ranging, ranging.successes
        if reports.end:
            self._pass_on(True)

    def add_report(self, kind: int, data: bytearray, start: int, size: int) -> None:
        """Take in diagnostics or a log that has been checked."""
        numbered, session, sequence = is_qorvo_report(kind), session_key(data, start), t.NOTHING
        if numbered:
            sequence = u24(data, start + qorvo.SEQUENCE_AT)
        elif kind == NXP_FRAME_LOG:
            sequence = u24(data, start + nxp.SEQUENCE_AT) or t.NOTHING
        if self.held:
            self._settle_order(self.held, sequence, False)
            if not self._belongs(self.held, session, sequence if numbered else t.NOTHING, False):
                self._pass_on(True)
        self._expect_reports = True
        if is_frame_log(kind):
            self._decoded += nxp.note_decoded(kind, data, start, size, self._marks, self._mark)
        if fault := self._reports.add(kind, session, sequence, data, start, size):
            self._on_fault(fault)
        if self.held and numbered:
            self._pass_on(True)

    def start_session(self) -> None:
        """The next message is the first of a round."""
        self.close()
        self._reports_lead = None
        self._order_known = self._expect_reports = True
        self._had_reports = False

    def idle(self) -> None:
        """The line has fallen silent: pass on the round, unless its CIRs are overdue."""
        reports = self._reports
        complete = reports.end and self._decoded >= (self._successes or 0)
        if self.held and (complete or not self._expect_reports):
            self._pass_on(True)
        if not (self._order_known or self.held):
            self._reports_lead = None
            if not reports.numbered:
                reports.end = 0

    def close(self) -> None:
        """The stream breaks here: pass on the round, and drop reports that have none."""
        self._pass_on(True)
        self._successes = None

    def _pass_on(self, with_reports: bool) -> None:
        """Without `with_reports`, those so far stay for the next round."""
        ranging, reports = self.held, self._reports
        reported = with_reports and reports.end > 0
        fault = reports.attach(ranging.words) if ranging and reported else faults.NONE
        self.held = None
        if with_reports:
            reports.end = 0
        if not ranging:
            return
        if reported or ranging.successes:  # a round that nobody answers may have nothing to report
            self._expect_reports = reported
        self._had_reports = self._had_reports or reported
        if fault:
            self._on_fault(fault)
        self._on_round(ranging, reports.data)

    def _drop_others(self, ranging: "RoundTable") -> bool:
        """Keep those of the reports so far that lead this round. Says whether there were others."""
        reports = self._reports
        words, end = reports.words, reports.end
        for row in range(0, end, t.REPORT_WORDS):
            self._settle_order(ranging, words[row + t.REPORT_SEQUENCE], True)
        row = 0
        while row < reports.end:
            number = words[row + t.REPORT_SEQUENCE] if reports.numbered else t.NOTHING
            if self._belongs(ranging, words[row + t.REPORT_SESSION], number, True):
                row += t.REPORT_WORDS
            else:
                reports.remove(row)
        return reports.end < end

    def _count_frames(self, after: int) -> None:
        """Each range needs a decoded frame. `after` ranges follow the frames logged since the last round."""
        before, frames = self._successes, self._decoded
        self._decoded, self._mark = 0, self._mark % TIME_MASK + 1
        if before is None or not frames:
            return
        # A session's first frames are those of its first ranges, not of an empty round before them.
        fits_before = frames >= before and (before > 0 or after == 0 or self._had_reports)
        if fits_before != (frames >= after):
            self._reports_lead, self._order_known = not fits_before, True

    def _settle_order(self, ranging: "RoundTable", sequence: int, leading: bool) -> None:
        """Without the session's start to go by, a report's number is the best evidence of the order."""
        if not self._order_known and abs(sequence - ranging.sequence) <= 1:
            self._reports_lead = leading == (sequence == ranging.sequence)

    def _belongs(self, ranging: "RoundTable", session: int, sure_number: int, leading: bool) -> bool:
        if session != ranging.session:
            return False
        return leading == self._reports_lead if sure_number == t.NOTHING else sure_number == ranging.sequence


if ON_HOST:
    from typing import cast

    from uwbcore.uci.adapters import Tabled
    from uwbcore.uci.range_data import MAX_PEERS
    from uwbcore.uci.ranging import Round
    from uwbcore.uci.reports import Reports
    from uwbcore.uci.scanner import MAX_MESSAGE

    Report = qorvo.Diagnostics | nxp.Log

    class Pairing:
        """A `Matcher` for objects: calls `on_round` for each round, and `on_problem` for CIRs it refuses."""

        def __init__(self, on_round: "Callable[[Round], None]", on_problem: "Callable[[str], None]") -> None:
            self._matcher = Matcher(
                Reports(2 * MAX_MESSAGE, MAX_PEERS),
                lambda table, reports: on_round(cast(Tabled, table).with_cirs(reports)),
                lambda fault: on_problem(faults.REASONS[fault]),
            )

        def add_round(self, ranging: Round) -> None:
            """Take in a range notification."""
            self._matcher.add_round(Tabled(ranging))

        def add_report(self, report: Report) -> None:
            """Take in diagnostics or a log."""
            self._matcher.add_report(report.kind, bytearray(report.payload), 0, len(report.payload))

        def start_session(self) -> None:
            """The next message is the first of a round."""
            self._matcher.start_session()

        def idle(self) -> None:
            """The line has fallen silent: pass on the round, unless its CIRs are overdue."""
            self._matcher.idle()

        def close(self) -> None:
            """The stream breaks here: pass on the round, and drop reports that have none."""
            self._matcher.close()
