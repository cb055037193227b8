"""Noticing that a board's CIRs are lost or late, and telling why from the size of its rounds."""

from collections import deque
from collections.abc import Sequence

from uwbcore.uci.cir import Cir
from uwbcore.uci.commands import Plan
from uwbcore.uci.messages import QORVO
from uwbcore.uci.nxp import FRAME_TAPS
from uwbtrack.boards.capacity import BRIDGE_BUFFER, Link, frame_log_size, round_load

_WINDOW = 20  # rounds, of which
_LOST = 5  # so many must lack a CIR: a stray loss is only counted
_LATE = 1000  # ms by which the rounds have fallen behind


class CirWatch:
    """Follows one session of a board that has agreed to report CIRs, on `receivers` antennas."""

    def __init__(self, plan: Plan, link: Link, receivers: int) -> None:
        self._plan, self._link, self._receivers = plan, link, receivers
        self._lost: deque[bool] = deque(maxlen=_WINDOW)
        self._cir_size = 0  # bytes; a board's CIRs may be longer or shorter than expected
        self._least_lag: float | None = None
        self._damaged = self._said_late = self._said_lost = False
        self._wants_whole = plan.vendor != QORVO and plan.taps > FRAME_TAPS
        self._least_taps = FRAME_TAPS + 1 if self._wants_whole else 1
        self._refusal = ""

    def take_damage(self) -> None:
        """Note that bytes were lost."""
        self._damaged = True

    def take_refusal(self, reason: str) -> None:
        """Note why the decoder has refused a report that came whole."""
        self._refusal = reason

    def take_round(self, sequence: int, cirs: Sequence[Cir | None], now: float) -> str | None:
        """Take in a round at `now` ms, with the CIR of each of its ranges. Returns each warning once."""
        lag = now - sequence * self._plan.interval
        self._least_lag = lag if self._least_lag is None else min(lag, self._least_lag)
        if cirs:
            self._lost.append(any(cir is None or cir.count < self._least_taps for cir in cirs))
            self._cir_size = max(self._cir_size, *(2 * cir.width * cir.count if cir else 0 for cir in cirs))
        if self._said_lost:
            return None
        if sum(self._lost) >= _LOST:
            self._said_lost = True
            return f"CIRs are being lost: {self._overload() or self._other_cause()}"
        if not self._said_late and lag - self._least_lag > _LATE and (overload := self._overload()):
            self._said_late = True
            return f"the rounds come over {_LATE / 1000:g} s late, and CIRs will be lost: {overload}"
        return None

    def _overload(self) -> str:
        load = round_load(self._plan, self._receivers, self._cir_size)
        if self._link.carries(load, self._plan.interval):
            return ""
        return (
            f"{self._link.overload(load, self._plan.interval)}; "
            f"give --interval {self._link.interval_for(load) / 1000:g}, or fewer anchors or taps"
        )

    def _other_cause(self) -> str:
        plan = self._plan
        if self._refusal and not self._damaged:
            return f"{self._refusal}; keep the recording, and give --taps 0 to go on with ranges alone"
        size = frame_log_size(len(plan.anchors) if plan.responder is None else 1, self._receivers)
        if plan.vendor != QORVO and size > BRIDGE_BUFFER:
            return (
                f"a round's log has {size:,} bytes, and NXP's bridge drops what exceeds its USB buffer of "
                f"{BRIDGE_BUFFER:,}; receive on one --antenna, or range with fewer anchors"
            )
        if self._wants_whole:
            return "whole CIRs are more than NXP's bridge passes on with its usual buffer; leave out --taps"
        if self._damaged:
            return "bytes go missing on the way; try another cable or USB socket, and no hub"
        if not self._cir_size:
            return "the board has agreed to report them, but sends none; check its firmware's version"
        return "the board leaves some out; try a longer --interval"
