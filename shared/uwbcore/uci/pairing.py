"""Which range notification a diagnostics notification or a log belongs to.

Qorvo numbers its diagnostics. NXP's logs go by their order: they either lead their round's ranges or
trail them, and the first round of a session shows which. In a stream joined half-way, the first message
after a silence shows it. Either sign misleads where a log is missing, so both give way to a frame log that
has too few decoded frames for the ranges on one side of it.
"""

from uwbcore.uci import nxp
from uwbcore.uci.cir import LayoutCheck
from uwbcore.uci.messages import Implausible
from uwbcore.uci.qorvo import Diagnostics

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.uci.ranging import Round

    Report = Diagnostics | nxp.Log

_MAX_REPORTS = 72  # in a round: a frame log and a CIR for two receivers of 16 anchors, and some

NO_ROUND = "a CIR report belongs to neither the round before it nor the one after it"


class Pairing:
    """Calls `on_round` for each round once its CIRs are in, and `on_problem` for CIRs it refuses."""

    def __init__(self, on_round: "Callable[[Round], None]", on_problem: "Callable[[str], None]") -> None:
        self._on_round = on_round
        self._on_problem = on_problem
        self._round: Round | None = None
        self._reports: list[Report] = []
        self._reports_lead: bool | None = None
        self._order_known = False  # from a session's start or a count of frames, not from silences
        self._expect_reports = False
        self._had_reports = False  # in this session, before the latest round
        self._successes: int | None = None  # of the latest round; None at a break in the stream
        self._decoded: set[int] = set()  # the slots of the frames logged since that round
        self._window_check, self._whole_check = LayoutCheck(), LayoutCheck()

    def add_round(self, ranging: "Round") -> None:
        """Take in a range notification."""
        successes = len(ranging.successes())
        self._count_frames(successes)
        reports = self._reports
        if self._round:
            self._reports, reports = ([], reports) if self._reports_lead else (reports, [])
            self._pass_on()
        if self._reports_lead is None:
            self._reports_lead = bool(reports)
        self._settle_order(ranging, reports, True)
        self._reports = [report for report in reports if self._belongs(report, ranging, True)]
        if len(self._reports) < len(reports) and self._successes:
            self._on_problem(NO_ROUND)
        self._round, self._successes = ranging, successes
        if self._reports:
            self._pass_on()

    def add_report(self, report: "Report") -> None:
        """Take in diagnostics or a log."""
        if self._round:
            self._settle_order(self._round, [report], False)
            if not self._belongs(report, self._round, False):
                self._pass_on()
        self._expect_reports = True
        if isinstance(report, nxp.Log):
            self._decoded.update(nxp.decoded_slots(report.frames))
        if report.numbered or len(self._reports) == _MAX_REPORTS:
            self._reports = []
        self._reports.append(report)
        if self._round and report.numbered:
            self._pass_on()

    def start_session(self) -> None:
        """The next message is the first of a round."""
        self.close()
        self._reports_lead = None
        self._order_known = self._expect_reports = True
        self._had_reports = False

    def idle(self) -> None:
        """The line has fallen silent: pass on the round, unless its CIRs are overdue."""
        complete = self._reports and len(self._decoded) >= (self._successes or 0)
        if self._round and (complete or not self._expect_reports):
            self._pass_on()
        if not (self._order_known or self._round):
            self._reports = [report for report in self._reports if report.numbered]
            self._reports_lead = None

    def close(self) -> None:
        """The stream breaks here: pass on the round, and drop reports that have none."""
        self._pass_on()
        self._successes = None

    def _pass_on(self) -> None:
        ranging, reports = self._round, self._reports
        self._round, self._reports = None, []
        if not ranging:
            return
        if reports or ranging.successes():  # a round that nobody answers may have nothing to report
            self._expect_reports = bool(reports)
        self._had_reports |= bool(reports)
        try:
            if reports and isinstance(reports[0], Diagnostics):
                reports[0].attach(ranging, self._window_check)
            elif reports:
                logs = [log for log in reports if isinstance(log, nxp.Log)]
                nxp.attach(ranging, logs, self._window_check, self._whole_check)
        except Implausible as problem:
            self._on_problem(str(problem))
        self._on_round(ranging)

    def _count_frames(self, after: int) -> None:
        """Each range needs a decoded frame. `after` ranges follow the frames logged since the last round."""
        before, frames = self._successes, len(self._decoded)
        self._decoded.clear()
        if before is None or not frames:
            return
        # A session's first frames are those of its first ranges, not of an empty round before them.
        fits_before = frames >= before and (before > 0 or after == 0 or self._had_reports)
        if fits_before != (frames >= after):
            self._reports_lead, self._order_known = not fits_before, True

    def _settle_order(self, ranging: "Round", reports: "list[Report]", leading: bool) -> None:
        """Without the session's start to go by, a log's number is the best evidence of the order."""
        for report in reports:
            step = 2 if report.sequence is None else abs(report.sequence - ranging.sequence)
            if step <= 1 and not self._order_known:
                self._reports_lead = leading == (step == 0)

    def _belongs(self, report: "Report", ranging: "Round", leading: bool) -> bool:
        if report.handle != ranging.handle:
            return False
        return report.sequence == ranging.sequence if report.numbered else leading == self._reports_lead
