"""What the bytes on a line say of it: too slow, at the wrong baud rate, or a board in the wrong mode."""

import warnings
from collections.abc import Iterable

from uwbcore.uci.commands import Plan
from uwbcore.uci.messages import QORVO
from uwbcore.uci.nxp import FRAME_TAPS
from uwbtrack.errors import InputWarning

_BITS_PER_BYTE = 10  # with the start and stop bits
_FULL = 0.9  # share of the baud rate from which a line counts as full
_SAMPLE = 256  # bytes that are enough to judge
_SILENCE = 5.0  # s
_RATE_PERIOD = 2.0  # s
_NOMINAL = 1.1  # a line that carries more than this share of its baud rate is USB, which ignores it
_DWM1001_BINARY_ERROR = b"\x40\x01\x01"
_TEXT = bytes(range(0x20, 0x7F)) + b"\r\n\t\x1b"


def warn_if_too_slow(plans: Iterable[Plan], baud: int, remedy: str) -> None:
    """Warn if a line at `baud` cannot carry what one of `plans` asks its board for."""
    if (needed := max(map(_needed_baud, plans))) > _FULL * baud > 0:
        message = f"{baud} baud cannot carry this stream, which needs {needed / _FULL:.0f} at least; {remedy}"
        warnings.warn(message, InputWarning, stacklevel=2)


def _needed_baud(plan: Plan) -> int:
    """The least baud rate that carries a plan's reports: with the smallest taps, and one CIR an anchor."""
    if not plan.cirs:
        report = 0
    elif plan.vendor == QORVO:
        report = 40 + 4 * (plan.taps or FRAME_TAPS)
    else:
        report = 91 + (4 * plan.taps if plan.taps > FRAME_TAPS else 0)
    peers = len(plan.anchors) if plan.responder is None else 1
    return _BITS_PER_BYTE * (29 + peers * (31 + report)) * 1000 // plan.interval


class LineWatch:
    """Watches what one port receives. Times are in seconds."""

    def __init__(self, baud: int, now: float) -> None:
        self.speaks_uci = False  # set by whoever frames the bytes
        self._baud = baud
        self._heard = self._period_start = now
        self._period_bytes = 0
        self._sample = b""

    def take(self, data: bytes, now: float) -> None:
        """Take in received bytes."""
        self._heard = now
        self._period_bytes += len(data)
        if len(self._sample) < _SAMPLE:
            self._sample += data

    def overload(self, now: float) -> str | None:
        """A warning if the line was full in the period that ends now. Call it often."""
        if now - self._period_start < _RATE_PERIOD:
            return None
        load = _BITS_PER_BYTE * self._period_bytes / (now - self._period_start) / self._baud
        self._period_start, self._period_bytes = now, 0
        if not _FULL <= load <= _NOMINAL:
            return None
        return f"the line is full: {self._baud} baud cannot carry this stream, so data is lost or late"

    def listening_fault(self, now: float) -> str | None:
        """What is wrong on a port that is only listened to, once that can be told."""
        if now - self._heard >= _SILENCE:
            if self._sample:
                return f"the board has stalled: nothing for {_SILENCE:g} s. Printing whole CIRs can hang one"
            return "nothing arrives: a UCI board needs --board, and a shell a command from --send"
        if self.speaks_uci:
            return None
        if _DWM1001_BINARY_ERROR * 2 in self._sample:
            return r"a DWM1001 is in binary mode (a stream of @): enter its shell with --send '\r' --send lec"
        if len(self._sample) >= _SAMPLE and not self._is_text():
            return f"the output is unreadable at {self._baud} baud: set --baud to the board's rate"
        return None

    def why_no_answer(self) -> str:
        """The likely reason why a board could not be started; empty if it does speak UCI."""
        if self.speaks_uci:
            return ""
        if not self._sample:
            return f"nothing arrives at {self._baud} baud: check the port, --board, --baud and the firmware"
        if self._is_text():
            return "it prints text, so it runs no UCI firmware: leave out --board to listen to it"
        return f"its output is unreadable at {self._baud} baud: check --board and --baud"

    def _is_text(self) -> bool:
        return len(self._sample.translate(None, _TEXT)) < len(self._sample) / 4
