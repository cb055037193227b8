"""Qorvo's range diagnostics, and Android's variant: a report for each frame of a round, with its CIR."""

from uwbcore.uci.cir import SUBTAPS, Cir
from uwbcore.uci.messages import Implausible, u16, u24

TYPE_CHECKING = False
if TYPE_CHECKING:
    from uwbcore.uci.cir import LayoutCheck
    from uwbcore.uci.messages import Bytes
    from uwbcore.uci.ranging import Round

_RESPONSE = 1  # message ids: poll, response and final are the ranging frames
_FINAL = 2
_RECEIVED = 0

_ANDROID_CIRS = 2  # field types
_SENDER = 5
_METRICS = 6
_CIRS = 7

_METRICS_SIZE = 17
_SEGMENT_MASK = 0x07  # of the receiver/segment byte; segment 0 is the preamble
_PRIMARY = 0x08
_MISFIT = "a diagnostics notification does not fit its layout"


class Diagnostics:
    """One round's diagnostics. Raises Implausible for a notification that does not fit the layout."""

    numbered = True  # `sequence` is known to be the round's

    def __init__(self, payload: "Bytes") -> None:
        _need(payload, 9)
        self.handle = bytes(payload[:4])
        self.sequence: int | None = u24(payload, 4)
        self.frames: list[_Frame] = []  # the ranging frames received
        at = 9
        for _ in range(payload[8]):
            _need(payload, at + 4)
            message, action, field_count = payload[at], payload[at + 1], payload[at + 3]
            wanted = action == _RECEIVED and message <= _FINAL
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
            raise Implausible(_MISFIT)

    def attach(self, ranging: "Round", check: "LayoutCheck") -> None:
        """Give each measurement of the round the CIR of its peer's frame."""
        successes = ranging.successes()
        heard = [frame for frame in self.frames if frame.cir]
        if not (heard and successes):
            return
        responses = [frame for frame in self.frames if frame.message == _RESPONSE]
        answers = [frame for frame in responses if frame.cir]
        if all(frame.sender is not None for frame in heard):
            pairs = [(m, frame) for m in successes for frame in heard if frame.sender == m.address & 0xFFFF]
        elif len(ranging.measurements) == 1:
            pairs = [(successes[0], heard[0])]
        elif len(responses) == len(ranging.measurements):
            pairs = list(zip(ranging.measurements, responses))
        elif len(answers) == len(successes):
            pairs = list(zip(successes, answers))
        else:
            pairs = []
        if not pairs:
            raise Implausible("the CIRs of a round cannot be matched to its anchors")
        for measurement, frame in pairs:
            if measurement.distance is not None and not measurement.cir:
                cir = measurement.cir = frame.cir
                if cir and cir.guessed and not check.accepts(cir):
                    cir.first_path = None
        if any(frame.cir and frame.cir.first_path is None for _, frame in pairs):
            raise Implausible("a CIR's window does not hold its first path, so it has no distance axis")


class _Frame:
    def __init__(self, message: int, fields: "dict[int, Bytes]") -> None:
        self.message = message
        self.sender = u16(fields[_SENDER], 0) if len(fields.get(_SENDER, b"")) == 2 else None
        self.cir = None
        if _CIRS in fields:
            self.cir = _best_cir(fields[_CIRS], fields.get(_METRICS, b""))
        elif _ANDROID_CIRS in fields:
            self.cir = _android_cir(fields[_ANDROID_CIRS])


def _best_cir(field: "Bytes", metrics: "Bytes") -> "Cir | None":
    """Of a frame's CIRs, the preamble's on the primary receiver, or the nearest to that."""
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
    return best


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
        raise Implausible(_MISFIT)
