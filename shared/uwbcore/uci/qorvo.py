"""Qorvo's range diagnostics, and Android's variant: a report for each frame of a round, with its CIR.

A tag hears each anchor twice. The response has no data, and reports the CIR of its STS alone. The result
report, later in the round, has that of its preamble, which is the one to track on.
"""

from uwbcore.integer import ON_HOST, ReadOnlyBytes, Words, kernel
from uwbcore.uci import faults
from uwbcore.uci import tables as t
from uwbcore.uci.fields import u16
from uwbcore.uci.range_data import measurement, succeeded
from uwbcore.uci.taps import SUBTAPS, accepts, describe

SEQUENCE_AT = 4  # in the payload, behind the handle

_FRAME_COUNT_AT = 8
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

# The work space lists the frames that were received, or waited for. Each starts with its CIR.
_FRAMES_END = t.WORK
_FRAMES = t.WORK + 1
_MESSAGE = t.CIR_WORDS
_FROM = _MESSAGE + 1
_RANK = _FROM + 1  # how good its CIR is, from 0 to 3; -1 without one
_OWNER = _RANK + 1  # the index of its measurement, or -1
FRAME_WORDS = _OWNER + 1


@kernel
def read_frames(data: ReadOnlyBytes, start: int, size: int, work: Words) -> int:
    """List the frames of a notification in `work`. Returns one of `faults`."""
    end, at, frame = start + size, start + _FRAME_COUNT_AT + 1, _FRAMES
    if at > end:
        return faults.DIAGNOSTICS_MISFIT
    for _ in range(data[start + _FRAME_COUNT_AT]):
        if at + 4 > end:
            return faults.DIAGNOSTICS_MISFIT
        message, action, field_count = data[at], data[at + 1], data[at + 3]
        sender, metrics, cirs, android = t.NOTHING, 0, 0, 0  # the last three: where that field's length is
        at += 4
        for _ in range(field_count):
            if at + 3 > end or _field_end(data, at + 1) > end:
                return faults.DIAGNOSTICS_MISFIT
            if data[at] == _SENDER:
                sender = u16(data, at + 3) if u16(data, at + 1) == 2 else t.NOTHING
            elif data[at] == _METRICS:
                metrics = at + 1
            elif data[at] == _CIRS:
                cirs = at + 1
            elif data[at] == _ANDROID_CIRS:
                android = at + 1
            at = _field_end(data, at + 1)
        if action != _RECEIVED:
            continue
        if frame + FRAME_WORDS > work[t.WORK_WORDS]:
            return faults.NO_ROOM
        work[frame + _MESSAGE], work[frame + _FROM] = message, sender
        work[frame + _RANK] = work[frame + _OWNER] = -1
        fault = faults.NONE
        if cirs:
            fault = _best_cir(data, cirs, metrics, work, frame)
        elif android:
            fault = _android_cir(data, android, work, frame)
        if fault:
            return fault
        frame += FRAME_WORDS
    work[_FRAMES_END] = frame
    return faults.NONE if at == end else faults.DIAGNOSTICS_MISFIT


def _field_end(data: ReadOnlyBytes, field: int) -> int:
    return field + 2 + u16(data, field)


def _best_cir(data: ReadOnlyBytes, field: int, metrics: int, work: Words, frame: int) -> int:
    """Of a frame's CIRs, note the preamble's on the primary receiver, or the nearest to that."""
    at, end = field + 2, _field_end(data, field)
    while at < end:
        if at + 4 > end or at + 4 + data[at + 2] * data[at + 3] > end:
            return faults.DIAGNOSTICS_MISFIT
        source, window, count, size = data[at], data[at + 1], data[at + 2], data[at + 3]
        rank = (0 if source & _SEGMENT_MASK else 2) + (1 if source & _PRIMARY else 0)
        if count and rank > work[frame + _RANK]:
            if not _is_tap_size(size):
                return faults.TAP_SIZE
            describe(work, frame, count, at + 4, size // 2, _fraction_in(data, metrics, source))
            _place(work, frame, window, rank)
        at += 4 + count * size
    return faults.NONE


def _android_cir(data: ReadOnlyBytes, field: int, work: Words, frame: int) -> int:
    """Note the first of a frame's CIRs."""
    at, end = field + 2, _field_end(data, field)
    if at == end or not data[at]:
        return faults.NONE
    if at + 17 > end or _field_end(data, at + 15) > end:
        return faults.DIAGNOSTICS_MISFIT
    window, count, length = data[at + 13], data[at + 14], u16(data, at + 15)
    if count:
        size = length // count
        if size * count != length or not _is_tap_size(size):
            return faults.TAP_SIZE
        describe(work, frame, count, at + 17, size // 2, _fraction(data, at + 1))
        _place(work, frame, window, 0)
    return faults.NONE


def _is_tap_size(size: int) -> bool:
    return size == 4 or size == 6 or size == 8


def _place(work: Words, frame: int, window: int, rank: int) -> None:
    """Boards send the window's start as a signed byte counted from the first path: 248 puts that at tap 8.

    A positive byte may be the first path's own tap, but none has been seen, so the signal must bear it out.
    """
    tap = 256 - window if window & 0x80 else window
    path = tap * SUBTAPS + work[frame + t.CIR_PATH]
    work[frame + t.CIR_PATH] = path if tap < work[frame + t.CIR_TAPS] else t.NOTHING
    work[frame + t.CIR_GUESSED], work[frame + _RANK] = 0 < window < 0x80, rank


def _fraction_in(data: ReadOnlyBytes, metrics: int, source: int) -> int:
    """As `_fraction`, from the metrics of the segment that `source` names."""
    if metrics:
        for at in range(metrics + 2, _field_end(data, metrics) - _METRICS_SIZE + 1, _METRICS_SIZE):
            if data[at] == source:
                return _fraction(data, at + 5)
    return 0  # whether the board floors or rounds to the whole tap is not known


def _fraction(data: ReadOnlyBytes, at: int) -> int:
    """How far the first path lies behind its whole tap, in 64ths. `at` has its tap, level and position."""
    fraction = u16(data, at + 4) - u16(data, at) * SUBTAPS
    return fraction if -SUBTAPS < fraction < SUBTAPS else 0


@kernel
def attach(ranging: Words, data: ReadOnlyBytes, work: Words) -> int:
    """Give each measurement the best CIR among its peer's frames, which `read_frames` has listed."""
    heard, named = 0, 0
    for frame in range(_FRAMES, work[_FRAMES_END], FRAME_WORDS):
        if work[frame + _RANK] >= 0:
            heard += 1
            named += work[frame + _FROM] != t.NOTHING
    if not (heard and ranging[t.ROUND_SUCCESSES]):
        return faults.NONE
    by_sender, sole = named == heard, ranging[t.ROUND_COUNT] == 1
    matched = False
    if not (by_sender or sole):
        matched = _in_order(ranging, work, _RESPONSE) | _in_order(ranging, work, _RESULT_REPORT)
    fault = faults.NONE
    for index in range(ranging[t.ROUND_COUNT]):
        m, best = measurement(index), 0
        for frame in range(_FRAMES, work[_FRAMES_END], FRAME_WORDS):
            if by_sender:
                owned = work[frame + _FROM] == ranging[m + t.ADDRESS]
            else:
                owned = sole or work[frame + _OWNER] == index
            if owned and work[frame + _RANK] > (work[best + _RANK] if best else -1):
                best = frame
        if best and succeeded(ranging, index):
            matched = True
            for k in range(t.CIR_WORDS):
                ranging[m + k] = work[best + k]
            if ranging[m + t.CIR_GUESSED] and not accepts(data, ranging, m, work, t.WINDOW_VOTES):
                ranging[m + t.CIR_PATH] = t.NOTHING
            if ranging[m + t.CIR_PATH] == t.NOTHING:
                fault = faults.NO_FIRST_PATH
    return fault if matched else faults.CIRS_UNMATCHED


def _in_order(ranging: Words, work: Words, message: int) -> bool:
    """Peers send each kind of frame in their listed order. False if the counts leave a doubt."""
    awaited, heard = 0, 0
    for frame in range(_FRAMES, work[_FRAMES_END], FRAME_WORDS):
        if work[frame + _MESSAGE] == message:
            awaited += 1
            heard += work[frame + _RANK] >= 0
    one_each = awaited == ranging[t.ROUND_COUNT]
    if not one_each and heard != ranging[t.ROUND_SUCCESSES]:
        return False
    index = 0
    for frame in range(_FRAMES, work[_FRAMES_END], FRAME_WORDS):
        if work[frame + _MESSAGE] == message and (one_each or work[frame + _RANK] >= 0):
            while not (one_each or succeeded(ranging, index)):
                index += 1
            work[frame + _OWNER] = index
            index += 1
    return True


if ON_HOST:
    from uwbcore.uci import messages as uci
    from uwbcore.uci.adapters import Tabled, require, work_space
    from uwbcore.uci.cir import LayoutCheck
    from uwbcore.uci.ranging import Round, cir_in

    _FINAL = 2  # the last of the ranging frames' message ids

    class Diagnostics:
        """One round's diagnostics as an object. Raises Implausible for one that does not fit the layout.

        Attributes:
            frames: The ranging frames received, each with its `message`, `sender` and `cir`.
        """

        kind = uci.QORVO_DIAGNOSTICS
        numbered = True  # `sequence` is known to be the round's

        def __init__(self, payload: "uci.Bytes") -> None:
            self._work = work = work_space(_FRAMES + 0xFF * FRAME_WORDS)
            require(read_frames(payload, 0, len(payload), work))
            self.payload, self.handle = bytes(payload), bytes(payload[:4])
            self.sequence = uci.u24(payload, SEQUENCE_AT)
            listed = (work[at : at + FRAME_WORDS] for at in range(_FRAMES, work[_FRAMES_END], FRAME_WORDS))
            self.frames = [_Frame(words, payload) for words in listed if words[_MESSAGE] <= _FINAL]

        def attach(self, ranging: Round, check: LayoutCheck) -> None:
            """Give each measurement of the round the CIR of its peer's frame."""
            table, work = Tabled(ranging), self._work[:]
            work[t.WINDOW_VOTES] = check.votes
            fault = attach(table.words, self.payload, work)
            check.votes = work[t.WINDOW_VOTES]
            table.with_cirs(self.payload)
            require(fault)

    class _Frame:
        def __init__(self, words: Words, payload: "uci.Bytes") -> None:
            self.message, self.cir = words[_MESSAGE], cir_in(words, payload)
            self.sender = None if words[_FROM] == t.NOTHING else words[_FROM]
