"""What the bytes on a line say of it: too slow, at the wrong baud rate, or a board in the wrong mode."""

import warnings
from collections.abc import Iterable

from uwbcore.uci.commands import Plan
from uwbtrack.boards.capacity import BITS_PER_BYTE, FULL, Link, round_load
from uwbtrack.errors import InputWarning

_SAMPLE = 256  # bytes that are enough to judge
_SILENCE = 5.0  # s
_RATE_PERIOD = 2.0  # s
_NOMINAL = 1.1  # a line that carries more than this share of its baud rate is USB, which ignores it
_DWM1001_BINARY_ERROR = b"\x40\x01\x01"
_TEXT = bytes(range(0x20, 0x7F)) + b"\r\n\t\x1b"


def warn_if_too_slow(plans: Iterable[Plan], baud: int | None, remedy: str, receivers: int = 1) -> None:
    """Warn if a UART at `baud`, or for None a board's own USB, cannot carry what one of `plans` asks for."""
    for plan in plans:
        link, load = Link(plan.vendor, baud), round_load(plan, receivers)
        if not link.carries(load, plan.interval):
            message = (
                f"{link.overload(load, plan.interval)}, so CIRs will come late or be lost: "
                f"choose an interval of {link.interval_for(load) / 1000:g} s, or {remedy}"
            )
            return warnings.warn(message, InputWarning, stacklevel=2)


def is_text(data: bytes) -> bool:
    """Whether these bytes are mostly printable."""
    return len(data.translate(None, _TEXT)) < len(data) / 4


class LineWatch:
    """Watches what one port receives. Times are in seconds."""

    def __init__(self, baud: int, now: float) -> None:
        self.speaks_uci = False  # set by whoever frames the bytes
        self._baud = baud
        self._heard = self._period_start = now
        self._period_bytes = 0
        self._sample = b""

    @property
    def has_heard(self) -> bool:
        """Whether any byte has come."""
        return bool(self._sample)

    @property
    def has_heard_text(self) -> bool:
        """Whether what has come is mostly printable."""
        return is_text(self._sample)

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
        load = BITS_PER_BYTE * self._period_bytes / (now - self._period_start) / self._baud
        self._period_start, self._period_bytes = now, 0
        if not FULL <= load <= _NOMINAL:
            return None
        return f"the line is full: {self._baud} baud cannot carry this stream; raise it, or print less"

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
        if len(self._sample) >= _SAMPLE and not is_text(self._sample):
            return f"the output is unreadable at {self._baud} baud: set --baud to the board's rate"
        return None

    def why_no_answer(self) -> str:
        """The likely reason why a board has not answered in UCI."""
        if not self._sample:
            return f"nothing arrives at {self._baud} baud: see what is on the port with `uwbtrack doctor`"
        if is_text(self._sample):
            return "it prints text, so it runs no UCI firmware: leave out --board to listen to it"
        return f"its output is unreadable at {self._baud} baud: check --board and --baud"
