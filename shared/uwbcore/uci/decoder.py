"""A board's bytes to timed rounds, each measurement with its CIR."""

from uwbcore.uci import messages as uci
from uwbcore.uci.clock import RoundClock, difference
from uwbcore.uci.framer import MAX_MESSAGE, Framer
from uwbcore.uci.nxp import Log
from uwbcore.uci.pairing import Pairing
from uwbcore.uci.qorvo import MISFIT, Diagnostics
from uwbcore.uci.ranging import Round

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.uci.messages import Bytes

_QORVO_KINDS = (uci.QORVO_DIAGNOSTICS, uci.ANDROID_DIAGNOSTICS)
_NXP_KINDS = (
    uci.NXP_FRAME_LOG,
    uci.NXP_CIR_LOG,
    uci.NXP_OLD_FRAME_LOG,
    uci.NXP_OLD_CIR0_LOG,
    uci.NXP_OLD_CIR1_LOG,
)
_MAX_SESSIONS = 32

LOST_BYTES = "bytes that form no UCI packet: some were lost or damaged"
INCOMPLETE = "a round's CIRs are incomplete: the board had more to send than its link carries, or lost bytes"


class Decoder:
    """An incremental decoder. Its methods return the rounds that they complete, in order of time.

    Args:
        on_problem: Called with the reason for whatever is skipped or refused.
        vendor: QORVO or NXP. Their opcodes overlap; with None, the first report that fits decides.
        on_control: Called with the kind and payload of every message, for a `Session`.
        limit: The longest message, in bytes.

    Attributes:
        sequence: The number of the latest round.
        muted: Set while the board's output is left over from an earlier run. Only `on_control` sees it.
    """

    def __init__(
        self,
        on_problem: "Callable[[str], None]",
        vendor: "str | None" = None,
        on_control: "Callable[[int, Bytes], None] | None" = None,
        limit: int = MAX_MESSAGE,
    ) -> None:
        self.vendor = vendor
        self.sequence: int | None = None
        self.muted = False
        self._on_problem = on_problem
        self._on_control = on_control
        self._framer = Framer(self._on_message, self._on_loss, limit)
        self._pairing = Pairing(self._on_round, on_problem)
        self._clocks: dict[bytes, RoundClock] = {}
        self._time: int | None = None
        self._rounds: list[Round] = []
        self._starting = False
        self._layout_fits = False  # some diagnostics have, so the layout is not why others do not

    def feed(self, data: "Bytes", now: "int | None" = None) -> "list[Round]":
        """Take in the next bytes, which arrived at `now` ms (modulo TIME_MASK + 1) if that is known."""
        self._framer.feed(data, now)
        return self._take()

    def idle(self) -> "list[Round]":
        """The line has fallen silent, so the last packet need not wait for the next to vouch for it."""
        self._framer.idle()
        self._pairing.idle()
        return self._take()

    def finish(self) -> "list[Round]":
        """The stream ends or breaks here."""
        self._framer.finish()
        self._pairing.close()
        return self._take()

    def restart(self) -> "list[Round]":
        """The board is being set up: what it prints until it ranges is no loss."""
        rounds = self.finish()
        self._starting = True
        return rounds

    def _take(self) -> "list[Round]":
        rounds, self._rounds = self._rounds, []
        return rounds

    def _on_round(self, ranging: Round) -> None:
        self._rounds.append(ranging)

    def _on_loss(self, count: int) -> None:
        self._pairing.close()
        if not (self._starting or self.muted):
            self._on_problem(LOST_BYTES)

    def _on_message(self, kind: int, payload: "Bytes") -> None:
        if self._on_control:
            self._on_control(kind, payload)
        if self.muted:
            return
        try:
            if kind == uci.RANGE_DATA:
                self._starting = False
                self._pairing.add_round(self._timed(Round(payload)))
            elif kind in _QORVO_KINDS and self.vendor != uci.NXP:
                self._pairing.add_report(Diagnostics(payload))
                self.vendor, self._layout_fits = uci.QORVO, True
            elif kind in _NXP_KINDS and self.vendor != uci.QORVO:
                self._pairing.add_report(Log(kind, payload))
                self.vendor = uci.NXP
            elif kind == uci.SESSION_STATE and len(payload) > 4 and payload[4] == uci.ACTIVE:
                self._starting = False
                self._pairing.start_session()
        except uci.Implausible as problem:
            if kind == uci.RANGE_DATA:
                self._pairing.close()
            reason = str(problem)
            self._on_problem(INCOMPLETE if reason == MISFIT and self._layout_fits else reason)

    def _timed(self, ranging: Round) -> Round:
        arrival = self._framer.arrival
        if ranging.handle not in self._clocks:
            if len(self._clocks) == _MAX_SESSIONS:
                self._clocks.clear()
            self._clocks[ranging.handle] = RoundClock((self._time or 0) if arrival is None else arrival)
        time = self._clocks[ranging.handle].time(ranging, arrival)
        if self._time is None or difference(time, self._time) > 0:
            self._time = time
        ranging.time, self.sequence = self._time, ranging.sequence
        return ranging
