"""The link's frames: binary, versioned, numbered, checked, and found again after any damage.

    FLAG  version  kind  sequence (2)  payload  CRC-32 (4)  FLAG

Numbers are little-endian. Between the flags, a byte that means something to the framing, a terminal or
MicroPython's prompt travels as ESCAPE and the byte with bit 5 flipped. Nothing here allocates once built.
"""

import sys
from array import array

if sys.implementation.name != "micropython":
    from uwbcore.viper import const, micropython, ptr8, ptr16, ptr32

VERSION = 1
HEADER = const(4)  # the payload starts here in `Sender.frame` and `Receiver.frame`
MAX_PAYLOAD = 4096
SEQUENCE_MASK = 0xFFFF
COUNTER_MASK = const(0x3FFFFFFF)  # counters and clocks wrap here, so that they stay small integers

_CRC = const(4)
_FLAG = const(0x7E)
_ESCAPE = const(0x7D)
_FLIP = const(0x20)
# Bit n is set if byte n is escaped: Ctrl-A to Ctrl-E, carriage return, XON and XOFF.
_CONTROLS = const(0b111110 | 1 << 0x0D | 1 << 0x11 | 1 << 0x13)

# Words of a receiver's state.
_FILL = const(0)  # bytes of the frame so far; one more than _CAPACITY once it has overflowed
_PENDING = const(1)  # _FLIP after an ESCAPE, else 0
_CAPACITY = const(2)
_COMPLETE = const(3)  # bytes of the frame that the last call closed, else 0


def _crc_table() -> "array[int]":
    """CRC-32 (IEEE 802.3) of each byte, as low and high halves: a whole one is no small integer."""
    table = array("H", bytes(1024))
    for byte in range(256):
        low, high = byte, 0
        for _ in range(8):
            odd = low & 1
            low = ((low >> 1) | (high & 1) << 15) ^ (0x8320 * odd)
            high = (high >> 1) ^ (0xEDB8 * odd)
        table[2 * byte] = low
        table[2 * byte + 1] = high
    return table


_CRC_TABLE = _crc_table()


@micropython.viper
def _stamp_crc(buffer: object, size: int) -> int:
    """Write the CRC of `size` bytes behind them. Returns 0 if it stood there already."""
    frame = ptr8(buffer)
    table = ptr16(_CRC_TABLE)
    low = 0xFFFF
    high = 0xFFFF
    i = 0
    while i < size:
        k = ((low ^ frame[i]) & 0xFF) << 1
        low = ((low >> 8) | (high & 0xFF) << 8) ^ table[k]
        high = (high >> 8) ^ table[k + 1]
        i += 1
    changed = 0
    while i < size + _CRC:
        byte = (low & 0xFF) ^ 0xFF
        changed |= frame[i] ^ byte
        frame[i] = byte
        low = (low >> 8) | (high & 0xFF) << 8
        high >>= 8
        i += 1
    return changed


@micropython.viper
def _escape(source: object, size: int, target: object) -> int:
    """Put `size` bytes between flags in `target`, and return how many that makes."""
    frame = ptr8(source)
    wire = ptr8(target)
    wire[0] = _FLAG
    n = 1
    i = 0
    while i < size:
        byte = frame[i]
        if (byte >= _ESCAPE and byte <= _FLAG) or (byte < 0x14 and (_CONTROLS >> byte) & 1 == 1):
            wire[n] = _ESCAPE
            n += 1
            byte ^= _FLIP
        wire[n] = byte
        n += 1
        i += 1
    wire[n] = _FLAG
    return n + 1


@micropython.viper
def _unescape(i: int, end: int, source: object, target: object, words: object) -> int:
    """Take bytes from `source[i:end]` up to the next flag, and return the index behind the last one taken."""
    wire = ptr8(source)
    frame = ptr8(target)
    state = ptr32(words)
    fill = state[_FILL]
    pending = state[_PENDING]
    capacity = state[_CAPACITY]
    state[_COMPLETE] = 0
    while i < end:
        byte = wire[i]
        i += 1
        if byte == _FLAG:
            state[_COMPLETE] = fill
            fill = 0
            pending = 0
            break
        if byte == _ESCAPE:
            pending = _FLIP
        elif fill < capacity:
            frame[fill] = byte ^ pending
            fill += 1
            pending = 0
        else:
            fill = capacity + 1
    state[_FILL] = fill
    state[_PENDING] = pending
    return i


class Sender:
    """Builds frames in place: fill `frame` from HEADER on, call `seal`, and send the start of `wire`."""

    def __init__(self, max_payload: int) -> None:
        self.frame = bytearray(HEADER + max_payload + _CRC)
        self.wire = bytearray(2 * len(self.frame) + 2)

    def seal(self, kind: int, sequence: int, size: int) -> int:
        """Frame a payload of `size` bytes. Returns the number of bytes in `wire`."""
        frame = self.frame
        frame[0] = VERSION
        frame[1] = kind
        frame[2] = sequence & 0xFF
        frame[3] = sequence >> 8
        _stamp_crc(frame, HEADER + size)
        return _escape(frame, HEADER + size + _CRC, self.wire)


def encode(kind: int, sequence: int, payload: bytes = b"") -> bytes:
    """One frame as it goes on the wire. Unlike `Sender`, this allocates."""
    sender = Sender(len(payload))
    sender.frame[HEADER : HEADER + len(payload)] = payload
    return bytes(sender.wire[: sender.seal(kind, sequence, len(payload))])


class Receiver:
    """Finds the intact frames in a stream of bytes, however it is split.

    Attributes:
        ready: The last `feed` completed a frame. Then `version`, `kind` and `sequence` are its header,
            and its `size` bytes of payload lie in `frame` from HEADER on, until the next `feed`.
        damaged: How many runs of bytes between flags were no frame.
    """

    def __init__(self) -> None:
        self.frame = bytearray(HEADER + MAX_PAYLOAD + _CRC)
        self._state = array("i", (0, 0, len(self.frame), 0))
        self.ready = False
        self.version = self.kind = self.sequence = self.size = self.damaged = 0

    def feed(self, data: "bytes | bytearray", start: int, end: int) -> int:
        """Take bytes from `data[start:end]`, at most one frame's. Returns where to go on."""
        frame = self.frame
        start = _unescape(start, end, data, frame, self._state)
        size = self._state[_COMPLETE]
        self.ready = HEADER + _CRC <= size <= len(frame) and not _stamp_crc(frame, size - _CRC)
        if self.ready:
            self.version = frame[0]
            self.kind = frame[1]
            self.sequence = frame[2] | frame[3] << 8
            self.size = size - HEADER - _CRC
        elif size:
            self.damaged = (self.damaged + 1) & COUNTER_MASK
        return start

    def payload(self) -> bytes:
        """A copy of the frame's payload."""
        return bytes(memoryview(self.frame)[HEADER : HEADER + self.size])
