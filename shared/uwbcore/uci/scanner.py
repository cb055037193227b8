"""Bytes to messages: packet boundaries, segments, and finding the place again after lost bytes.

UCI has neither a sync word nor a checksum. A packet that lost bytes swallows the start of the next one,
so a packet is believed only once a known header follows it, or the line falls idle just where it ends.

One buffer holds the bytes that await a verdict and, behind them, the messages that await more segments.
"""

from array import array

from uwbcore.integer import Bytes, ReadOnlyBytes, Words, kernel
from uwbcore.uci.fields import copy
from uwbcore.uci.header import HEADER, MAX_PACKET, SEGMENT, SHORT, kind_at, length_at, longest_known

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

MAX_MESSAGE = 65536  # payload bytes of joined segments
IDLE_MS = 25  # of silence, after which a line is idle; USB adapters hold bytes back for 16 ms
ROOMY = 5  # a depth at which no packet is refused for want of room to look ahead

_MAX_UNFINISHED = 3  # segmented messages at a time
_MAX_UNKNOWN = 4  # so many unknown packets in a row vouch for a boundary, as one known header does
_MAX_SKIPPED = 1 << 29
_SPOILT = -1  # as an unfinished message's size: drop up to its last segment

# What is known of the bytes after the buffer's last
_FLOWING = 0
_IDLE = 1
_ENDED = 2

# Verdicts
_NO = 0
_YES = 1
_UNDECIDED = 2

# Events
_NOTHING = 0
_MESSAGE = 1
_LOSS = 2

# Words of the state
_ROOM = 0  # for bytes that await a verdict; the unfinished messages start here
_CAPACITY = 1  # of the whole buffer
_LIMIT = 2  # on one message
_AT = 3  # the first byte that awaits a verdict
_END = 4
_NOW = 5  # when the latest bytes came; -1 if that is not known
_ARRIVAL = 6  # _NOW of the bytes that completed the packet at _AT
_HELD = 7  # that packet is whole, and waits for what follows
_SKIPPED = 8  # bytes since the last packet believed
_KIND = 9  # of the event's message
_START = 10
_SIZE = 11  # of the event's message or loss
_ENDING = 12  # the last unfinished message is over, and leaves at the next call
_UNFINISHED = 13  # how many there are
_KINDS = 14  # of each
_SIZES = _KINDS + _MAX_UNFINISHED
_WORDS = _SIZES + _MAX_UNFINISHED


class Scanner:
    """Calls `on_message(kind, data, start, size)` for each message, and `on_loss(count)` for skipped bytes.

    Both are called in the order of the stream, however that is split over calls to `take`. A message's
    bytes last until its call returns. Nothing is allocated.

    Args:
        limit: The longest message, in bytes.
        depth: For how many of the longest packets there is room, to look ahead and beside a message.
    """

    def __init__(
        self,
        on_message: "Callable[[int, bytearray, int, int], None]",
        on_loss: "Callable[[int], None]",
        limit: int,
        depth: int,
    ) -> None:
        self._on_message = on_message
        self._on_loss = on_loss
        room = depth * (HEADER + MAX_PACKET) + HEADER
        self._buffer = bytearray(room + limit + (depth - 1) * MAX_PACKET)
        self._state = state = array("i", [0] * _WORDS)
        state[_ROOM], state[_CAPACITY], state[_LIMIT], state[_ARRIVAL] = room, len(self._buffer), limit, -1

    def take(self, data: ReadOnlyBytes, size: int, now: "int | None") -> None:
        """Take in the next `size` bytes."""
        self._state[_NOW] = -1 if now is None else now
        at = 0
        while at < size:
            at = _append(self._buffer, self._state, data, at, size)
            self._scan(_FLOWING)

    def idle(self) -> None:
        """The line has fallen silent, which vouches for a packet that ends with the last byte."""
        self._scan(_IDLE)

    def finish(self) -> None:
        """The stream ends or breaks here: give up what is incomplete."""
        self._scan(_ENDED)

    def completed_at(self) -> "int | None":
        """During `on_message`, the `now` of the bytes that completed the message."""
        return None if self._state[_ARRIVAL] < 0 else self._state[_ARRIVAL]

    def _scan(self, line: int) -> None:
        state = self._state
        while event := _advance(self._buffer, state, line):
            if event == _MESSAGE:
                self._on_message(state[_KIND], self._buffer, state[_START], state[_SIZE])
            else:
                self._on_loss(state[_SIZE])


@kernel
def _append(data: Bytes, state: Words, source: ReadOnlyBytes, at: int, end: int) -> int:
    """Add as much of `source[at:end]` as there is room for, and return where to go on."""
    if state[_END] + end - at > state[_ROOM] or state[_AT] == state[_END]:
        state[_END] -= state[_AT]
        copy(data, 0, data, state[_AT], state[_END])
        state[_AT] = 0
    size = min(end - at, state[_ROOM] - state[_END])
    copy(data, state[_END], source, at, size)
    state[_END] += size
    return at + size


@kernel
def _advance(data: Bytes, state: Words, line: int) -> int:
    """Go on to the next event, or as far as the bytes so far allow."""
    state[_UNFINISHED] -= state[_ENDING]
    state[_ENDING] = 0
    while state[_AT] < state[_END]:
        verdict = _judge(data, state, line)
        if verdict == _UNDECIDED and line != _ENDED and state[_END] - state[_AT] < state[_ROOM]:
            return _NOTHING
        if verdict != _YES:
            state[_AT] += 1
            state[_HELD], state[_SKIPPED] = 0, min(state[_SKIPPED] + 1, _MAX_SKIPPED)
        elif state[_SKIPPED]:
            return _lose(state)
        else:
            event = _accept(data, state)
            if event:
                return event
    if line == _ENDED:
        state[_SKIPPED] += _start_of(state, state[_UNFINISHED]) - state[_ROOM]
        state[_UNFINISHED] = 0
        if state[_SKIPPED]:
            return _lose(state)
    return _NOTHING


def _judge(data: Bytes, state: Words, line: int) -> int:
    """Whether a whole packet starts at _AT."""
    start, end, skipped = state[_AT], state[_END], state[_SKIPPED]
    if start + HEADER > end:
        return _UNDECIDED
    length = length_at(data, start)
    if length < 0:
        return _NO
    longest = longest_known(kind_at(data, start))
    known = 0 < length <= longest
    if skipped and not known:
        return _NO
    at = start + HEADER + length
    if at > end:  # through a silence, only a sure header is worth waiting for
        return _NO if line == _IDLE and (skipped or not known) else _UNDECIDED
    if not state[_HELD]:
        state[_HELD], state[_ARRIVAL] = 1, state[_NOW]
    if known and not skipped and longest <= SHORT:
        return _YES

    # An unknown header proves little, so follow those up to a known one.
    unknown = 0
    while at + HEADER <= end:
        unknown += 1
        length = length_at(data, at)
        if length < 0:
            return _NO
        if 0 < length <= longest_known(kind_at(data, at)) or unknown == _MAX_UNKNOWN:
            return _YES
        at += HEADER + length
    if line == _FLOWING:
        return _UNDECIDED
    if at >= end:
        return _YES if at == end else _NO
    return _YES if line == _ENDED and 0x40 <= data[at] < 0x80 else _UNDECIDED  # the start of a header


def _lose(state: Words) -> int:
    """The skipped bytes may have been a segment of any unfinished message."""
    for part in range(_MAX_UNFINISHED):
        state[_SIZES + part] = _SPOILT
    state[_SIZE], state[_SKIPPED] = state[_SKIPPED], 0
    return _LOSS


def _accept(data: Bytes, state: Words) -> int:
    """Pass on the packet at _AT, or keep it for its next segment."""
    at = state[_AT]
    kind, size, more = kind_at(data, at), length_at(data, at), data[at] & SEGMENT
    state[_AT], state[_HELD] = at + HEADER + size, 0
    state[_KIND], state[_START], state[_SIZE] = kind, at + HEADER, size
    if not _put_last(data, state, kind):
        if not more:
            return _MESSAGE
        last = state[_UNFINISHED] if state[_UNFINISHED] < _MAX_UNFINISHED else 0
        state[_KINDS + last], state[_SIZES + last], state[_UNFINISHED] = kind, 0, last + 1

    last = state[_UNFINISHED] - 1
    if state[_SIZES + last] == _SPOILT:
        state[_UNFINISHED] -= not more
        return _NOTHING
    start, total = _start_of(state, last), state[_SIZES + last] + size
    state[_START], state[_SIZE], state[_ENDING] = start, total, not more
    if total > state[_LIMIT] or start + total > state[_CAPACITY]:
        state[_SIZES + last] = _SPOILT
        return _LOSS
    copy(data, start + total - size, data, at + HEADER, size)
    state[_SIZES + last] = total
    return _NOTHING if more else _MESSAGE


def _put_last(data: Bytes, state: Words, kind: int) -> bool:
    """Move the unfinished message of this kind to the end, where it can grow. False if there is none."""
    count = state[_UNFINISHED]
    for part in range(count - 1):
        if state[_KINDS + part] == kind:
            # Two neighbours change places by three reversals, which need no spare room.
            start, middle, end = (
                _start_of(state, part),
                _start_of(state, part + 1),
                _start_of(state, part + 2),
            )
            _reverse(data, start, middle)
            _reverse(data, middle, end)
            _reverse(data, start, end)
            state[_KINDS + part], state[_KINDS + part + 1] = state[_KINDS + part + 1], kind
            state[_SIZES + part], state[_SIZES + part + 1] = state[_SIZES + part + 1], state[_SIZES + part]
    return count > 0 and state[_KINDS + count - 1] == kind


def _start_of(state: Words, part: int) -> int:
    start = state[_ROOM]
    for earlier in range(part):
        start += max(state[_SIZES + earlier], 0)
    return start


def _reverse(data: Bytes, start: int, end: int) -> None:
    while start < end - 1:
        end -= 1
        data[start], data[end] = data[end], data[start]
        start += 1
