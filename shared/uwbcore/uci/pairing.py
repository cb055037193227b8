"""Which range notification a diagnostics notification or a log belongs to.

Qorvo numbers its diagnostics. NXP's logs go by their order: they either lead their round's ranges or
trail them, and the first round of a session shows which. In a stream joined half-way, the first message
after a silence shows it.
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


class Pairing:
    """Calls `on_round` for each round once its CIRs are in, and `on_problem` for CIRs it refuses."""

    def __init__(self, on_round: "Callable[[Round], None]", on_problem: "Callable[[str], None]") -> None:
        self._on_round = on_round
        self._on_problem = on_problem
        self._round: Round | None = None
        self._reports: list[Report] = []
        self._reports_lead: bool | None = None
        self._saw_start = False
        self._expect_reports = False
        self._window_check, self._whole_check = LayoutCheck(), LayoutCheck()

    def add_round(self, ranging: "Round") -> None:
        """Take in a range notification."""
        if self._round:
            self.close()
        if self._reports_lead is None:
            self._reports_lead = bool(self._reports)
        self._settle_order(ranging, self._reports, True)
        self._reports = [report for report in self._reports if self._belongs(report, ranging, True)]
        self._round = ranging
        if self._reports:
            self.close()

    def add_report(self, report: "Report") -> None:
        """Take in diagnostics or a log."""
        if self._round:
            self._settle_order(self._round, [report], False)
            if not self._belongs(report, self._round, False):
                self.close()
        self._expect_reports = True
        if report.numbered or len(self._reports) == _MAX_REPORTS:
            self._reports = []
        self._reports.append(report)
        if self._round and report.numbered:
            self.close()

    def start_session(self) -> None:
        """The next message is the first of a round."""
        self.close()
        self._reports_lead = None
        self._saw_start = True
        self._expect_reports = True

    def idle(self) -> None:
        """The line has fallen silent: pass on the round, unless its CIRs are overdue."""
        if self._round and (self._reports or not self._expect_reports):
            self.close()
        if not (self._saw_start or self._round):
            self._reports = [report for report in self._reports if report.numbered]
            self._reports_lead = None

    def close(self) -> None:
        """Pass on the round with what it has, and drop reports that have no round."""
        ranging, reports = self._round, self._reports
        self._round, self._reports = None, []
        if not ranging:
            return
        self._expect_reports = bool(reports)
        try:
            if reports and isinstance(reports[0], Diagnostics):
                reports[0].attach(ranging, self._window_check)
            elif reports:
                logs = [log for log in reports if isinstance(log, nxp.Log)]
                nxp.attach(ranging, logs, self._window_check, self._whole_check)
        except Implausible as problem:
            self._on_problem(str(problem))
        self._on_round(ranging)

    def _settle_order(self, ranging: "Round", reports: "list[Report]", leading: bool) -> None:
        """Without the session's start to go by, a log's number is the best evidence of the order."""
        for report in reports:
            step = 2 if report.sequence is None else abs(report.sequence - ranging.sequence)
            if step <= 1 and not self._saw_start:
                self._reports_lead = leading == (step == 0)

    def _belongs(self, report: "Report", ranging: "Round", leading: bool) -> bool:
        if report.handle != ranging.handle:
            return False
        return report.sequence == ranging.sequence if report.numbered else leading == self._reports_lead
