"""A board's bytes to timed rounds, each measurement with its CIR, in buffers that are made once."""

from uwbcore.uci import faults
from uwbcore.uci import messages as uci
from uwbcore.uci.clock import RoundClock, difference
from uwbcore.uci.header import is_cir_log, is_frame_log, is_qorvo_report
from uwbcore.uci.pairing import Matcher
from uwbcore.uci.range_data import RoundTable
from uwbcore.uci.reports import Reports
from uwbcore.uci.scanner import Scanner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.integer import ReadOnlyBytes

_MAX_SESSIONS = 32


class RoundReader:
    """Calls `on_round(table, reports)` for each round, in order of time. Both last until that call returns.

    Args:
        on_fault: Called with one of `faults` for whatever is skipped or refused.
        on_message: Called with `(kind, data, start, size)` for every message.
        vendor: QORVO or NXP. Their opcodes overlap; with None, the first report that fits decides.
        peers: The most measurements in a round.
        limit, depth: As for `Scanner`. A round's reports get `limit` bytes, or twice that with more depth.

    Attributes:
        sequence: The number of the latest round.
        muted: Set while the board's output is left over from an earlier run. Only `on_message` sees it.
    """

    def __init__(
        self,
        on_round: "Callable[[RoundTable, bytearray], None]",
        on_fault: "Callable[[int], None]",
        on_message: "Callable[[int, bytearray, int, int], None]",
        vendor: "str | None",
        peers: int,
        limit: int,
        depth: int,
    ) -> None:
        self.vendor = vendor
        self.sequence: int | None = None
        self.muted = False
        self._on_fault = on_fault
        self._on_message = on_message
        self._scanner = Scanner(self._read, self._lose, limit, depth)
        self._reports = Reports(min(depth, 2) * limit, peers)
        self._pairing = Matcher(self._reports, on_round, on_fault)
        self._tables = RoundTable(peers), RoundTable(peers)  # the pairing may hold one
        self._clocks: dict[int, RoundClock] = {}
        self._time: int | None = None
        self._starting = False
        self._layout_fits = False  # some diagnostics have, so the layout is not why others do not

    def take(self, data: "ReadOnlyBytes", size: int, now: "int | None") -> None:
        """Take in `size` bytes, which arrived at `now` ms (modulo TIME_MASK + 1) if that is known."""
        self._scanner.take(data, size, now)

    def fall_idle(self) -> None:
        """The line has fallen silent, so the last packet need not wait for the next to vouch for it."""
        self._scanner.idle()
        self._pairing.idle()

    def end(self, restarting: bool = False) -> None:
        """The stream ends or breaks here. A board that is `restarting` may print noise until it ranges."""
        self._scanner.finish()
        self._pairing.close()
        self._starting = self._starting or restarting

    def _lose(self, count: int) -> None:
        self._pairing.close()
        if not (self._starting or self.muted):
            self._on_fault(faults.LOST_BYTES)

    def _read(self, kind: int, data: bytearray, start: int, size: int) -> None:
        self._on_message(kind, data, start, size)
        if self.muted:
            return
        if kind == uci.RANGE_DATA:
            self._starting = False
            self._read_round(data, start, size)
        elif is_qorvo_report(kind):
            self._read_report(uci.QORVO, kind, data, start, size)
        elif is_frame_log(kind) or is_cir_log(kind):
            self._read_report(uci.NXP, kind, data, start, size)
        elif kind == uci.SESSION_STATE and size > 4 and data[start + 4] == uci.ACTIVE:
            self._starting = False
            self._pairing.start_session()

    def _read_round(self, data: bytearray, start: int, size: int) -> None:
        ranging = self._tables[self._pairing.held is self._tables[0]]
        if fault := ranging.read(data, start, size):
            self._pairing.close()
            self._on_fault(fault)
            return
        arrival, clocks = self._scanner.completed_at(), self._clocks
        if ranging.session not in clocks:
            if len(clocks) == _MAX_SESSIONS:
                clocks.clear()
            clocks[ranging.session] = RoundClock((self._time or 0) if arrival is None else arrival)
        time = clocks[ranging.session].time(ranging, arrival)
        if self._time is None or difference(time, self._time) > 0:
            self._time = time
        ranging.time, self.sequence = self._time, ranging.sequence
        self._pairing.add_round(ranging)

    def _read_report(self, vendor: str, kind: int, data: bytearray, start: int, size: int) -> None:
        if self.vendor and self.vendor != vendor:
            return
        if fault := self._reports.check(kind, data, start, size):
            dropped = fault == faults.DIAGNOSTICS_MISFIT and self._layout_fits
            self._on_fault(faults.INCOMPLETE if dropped else fault)
            return
        self._pairing.add_report(kind, data, start, size)
        self.vendor, self._layout_fits = vendor, True
