"""Qorvo's range diagnostics, and Android's variant: a report for each frame of a round, with its CIR.

A tag hears each anchor twice. The response has no data, and reports the CIR of its STS alone. The result
report, later in the round, has that of its preamble, which is the one to track on.
"""

from uwbcore.uci.cir import SUBTAPS, Cir
from uwbcore.uci.messages import Implausible, u16, u24

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uwbcore.uci.cir import LayoutCheck
    from uwbcore.uci.messages import Bytes
    from uwbcore.uci.ranging import Measurement, Round

_RESPONSE = 1  # message ids
_RESULT_REPORT = 5
_RECEIVED = 0

_ANDROID_CIRS = 2  # field types
_SENDER = 5
_METRICS = 6
_CIRS = 7

_METRICS_SIZE = 17
_SEGMENT_MASK = 0x07  # of the receiver/segment byte; segment 0 is the preamble
_PRIMARY = 0x08

MISFIT = "a diagnostics notification does not fit its layout"


class Diagnostics:
    """One round's diagnostics. Raises Implausible for a notification that does not fit the layout."""

    numbered = True  # `sequence` is known to be the round's

    def __init__(self, payload: "Bytes") -> None:
        _need(payload, 9)
        self.handle = bytes(payload[:4])
        self.sequence: int | None = u24(payload, 4)
        self.frames: list[_Frame] = []  # those that were received, or waited for
        at = 9
        for _ in range(payload[8]):
            _need(payload, at + 4)
            message, action, field_count = payload[at], payload[at + 1], payload[at + 3]
            wanted = action == _RECEIVED
            fields = {}
            at += 4
            for _ in range(field_count):
                _need(payload, at + 3)
                end = at + 3 + u16(payload, at + 1)
                if wanted:
                    fields[payload[at]] = payload[at + 3 : end]
                at = end
            if wanted:
                self.frames.append(_Frame(message, fields))
        if at != len(payload):
            raise Implausible(MISFIT)

    def attach(self, ranging: "Round", check: "LayoutCheck") -> None:
        """Give each measurement of the round the best CIR among its peer's frames."""
        successes = ranging.successes()
        heard = [frame for frame in self.frames if frame.cir]
        if not (heard and successes):
            return
        if all(frame.sender is not None for frame in heard):
            pairs = [(m, frame) for m in successes for frame in heard if frame.sender == m.address & 0xFFFF]
        elif len(ranging.measurements) == 1:
            pairs = [(successes[0], frame) for frame in heard]
        else:
            pairs = self._in_order(ranging, _RESPONSE) + self._in_order(ranging, _RESULT_REPORT)
        if not pairs:
            raise Implausible("the CIRs of a round cannot be matched to its anchors")
        for measurement in successes:
            rank = -1
            for owner, frame in pairs:
                if owner is measurement and frame.rank > rank:
                    measurement.cir, rank = frame.cir, frame.rank
            cir = measurement.cir
            if cir and cir.guessed and not check.accepts(cir):
                cir.first_path = None
        if any(m.cir and m.cir.first_path is None for m in successes):
            raise Implausible("a CIR's window does not hold its first path, so it has no distance axis")

    def _in_order(self, ranging: "Round", message: int) -> "list[tuple[Measurement, _Frame]]":
        """Peers send each kind of frame in their listed order. Empty if the counts leave a doubt."""
        frames = [frame for frame in self.frames if frame.message == message]
        if len(frames) == len(ranging.measurements):
            return list(zip(ranging.measurements, frames))
        heard, successes = [frame for frame in frames if frame.cir], ranging.successes()
        return list(zip(successes, heard)) if len(heard) == len(successes) else []


class _Frame:
    """`rank` says how good its `cir` is, from 0 to 3; it is -1 without one."""

    def __init__(self, message: int, fields: "dict[int, Bytes]") -> None:
        self.message = message
        self.sender = u16(fields[_SENDER], 0) if len(fields.get(_SENDER, b"")) == 2 else None
        self.cir, self.rank = _best_cir(fields.get(_CIRS, b""), fields.get(_METRICS, b""))
        if _CIRS not in fields and _ANDROID_CIRS in fields:
            self.cir = _android_cir(fields[_ANDROID_CIRS])
            self.rank = 0 if self.cir else -1


def _best_cir(field: "Bytes", metrics: "Bytes") -> "tuple[Cir | None, int]":
    """Of a frame's CIRs, the preamble's on the primary receiver or the nearest to that, and its rank."""
    best, best_rank = None, -1
    at = 0
    while at < len(field):
        _need(field, at + 4)
        source, window, count, size = field[at], field[at + 1], field[at + 2], field[at + 3]
        end = at + 4 + count * size
        _need(field, end)
        rank = (0 if source & _SEGMENT_MASK else 2) + (1 if source & _PRIMARY else 0)
        if count and rank > best_rank:
            best, best_rank = _cir(field[at + 4 : end], count, window, _fraction_in(metrics, source)), rank
        at = end
    return best, best_rank


def _android_cir(field: "Bytes") -> "Cir | None":
    """The first of a frame's CIRs."""
    if not field or not field[0]:
        return None
    _need(field, 17)
    window, count, end = field[13], field[14], 17 + u16(field, 15)
    _need(field, end)
    return _cir(field[17:end], count, window, _fraction(field, 1)) if count else None


def _cir(data: "Bytes", count: int, window: int, fraction: int) -> Cir:
    """Boards send the window's start as a signed byte counted from the first path: 248 puts that at tap 8.

    A positive byte may be the first path's own tap, but none has been seen, so the signal must bear it out.
    """
    width, rest = divmod(len(data), 2 * count)
    if rest or not 2 <= width <= 4:
        raise Implausible("a CIR's taps are not of 4, 6 or 8 bytes")
    tap = 256 - window if window & 0x80 else window
    cir = Cir(data, width, tap * SUBTAPS + fraction)
    cir.guessed = 0 < window < 0x80
    if tap >= count:
        cir.first_path = None
    return cir


def _fraction_in(metrics: "Bytes", source: int) -> int:
    """As `_fraction`, from the metrics of the segment that `source` names."""
    for at in range(0, len(metrics) - _METRICS_SIZE + 1, _METRICS_SIZE):
        if metrics[at] == source:
            return _fraction(metrics, at + 5)
    return 0  # whether the board floors or rounds to the whole tap is not known


def _fraction(data: "Bytes", at: int) -> int:
    """How far the first path lies behind its whole tap, in 64ths. `at` has its tap, level and position."""
    fraction = u16(data, at + 4) - u16(data, at) * SUBTAPS
    return fraction if -SUBTAPS < fraction < SUBTAPS else 0


def _need(data: "Bytes", length: int) -> None:
    if len(data) < length:
        raise Implausible(MISFIT)
