"""The link's frames: binary, versioned, numbered, checked, and found again after any damage.

    FLAG  version  kind  sequence (2)  payload  CRC-32 (4)  FLAG

Numbers are little-endian. Between the flags, a byte that means something to the framing, a terminal or
MicroPython's prompt travels as ESCAPE and the byte with bit 5 flipped. Nothing here allocates once built.
"""

from array import array

from uwbcore.integer import Bytes, Halves, ReadOnlyBytes, Words, kernel

VERSION = 1
HEADER = 4  # the payload starts here in `Sender.frame` and `Receiver.frame`
CRC = 4
FLAG = 0x7E
MAX_PAYLOAD = 4096
SEQUENCE_MASK = 0xFFFF
COUNTER_MASK = 0x3FFFFFFF  # counters and clocks wrap here, so that they stay small integers

_ESCAPE = 0x7D
_FLIP = 0x20
# Bit n is set if byte n is escaped: Ctrl-A to Ctrl-E, carriage return, XON and XOFF.
_CONTROLS = 0b111110 | 1 << 0x0D | 1 << 0x11 | 1 << 0x13
_CAPACITY = HEADER + MAX_PAYLOAD + CRC

# Words of a receiver's state.
FILL = 0  # bytes of the frame so far; one more than _CAPACITY once it has overflowed
_PENDING = 1  # _FLIP after an ESCAPE, else 0
_COMPLETE = 2  # bytes of the frame that the last call closed, else 0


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


@kernel
def _stamp_crc(frame: Bytes, size: int, table: Halves) -> int:
    """Write the CRC of `size` bytes behind them. Returns 0 if it stood there already."""
    low = high = 0xFFFF
    for i in range(size):
        k = ((low ^ frame[i]) & 0xFF) << 1
        low = (low >> 8 | (high & 0xFF) << 8) ^ table[k]
        high = high >> 8 ^ table[k + 1]
    changed = 0
    for i in range(size, size + CRC):
        byte = ~low & 0xFF
        changed |= frame[i] ^ byte
        frame[i] = byte
        low = low >> 8 | (high & 0xFF) << 8
        high >>= 8
    return changed


@kernel
def _escape(frame: ReadOnlyBytes, size: int, wire: Bytes) -> int:
    """Put `size` bytes between flags in `wire`, and return how many that makes."""
    wire[0] = FLAG
    n = 1
    for i in range(size):
        byte = frame[i]
        if _ESCAPE <= byte <= FLAG or (byte < 0x14 and _CONTROLS >> byte & 1):
            wire[n] = _ESCAPE
            n += 1
            byte ^= _FLIP
        wire[n] = byte
        n += 1
    wire[n] = FLAG
    return n + 1


@kernel
def _unescape(wire: ReadOnlyBytes, at: int, end: int, frame: Bytes, state: Words) -> int:
    """Take bytes from `wire[at:end]` up to a flag that ends something. Returns the index behind the last."""
    fill, pending = state[FILL], state[_PENDING]
    complete = 0
    while at < end and not complete:
        byte = wire[at]
        at += 1
        if byte == FLAG:
            complete, fill, pending = fill, 0, 0
        elif byte == _ESCAPE:
            pending = _FLIP
        elif fill < _CAPACITY:
            frame[fill] = byte ^ pending
            fill, pending = fill + 1, 0
        else:
            fill = _CAPACITY + 1
    state[FILL], state[_PENDING], state[_COMPLETE] = fill, pending, complete
    return at


class Sender:
    """Builds frames in place: fill `frame` from HEADER on, call `seal`, and send the start of `wire`."""

    def __init__(self, max_payload: int) -> None:
        self.frame = bytearray(HEADER + max_payload + CRC)
        self.wire = bytearray(2 * len(self.frame) + 2)

    def seal(self, kind: int, sequence: int, size: int) -> int:
        """Frame a payload of `size` bytes. Returns the number of bytes in `wire`."""
        frame = self.frame
        frame[0] = VERSION
        frame[1] = kind
        frame[2] = sequence & 0xFF
        frame[3] = sequence >> 8
        _stamp_crc(frame, HEADER + size, _CRC_TABLE)
        return _escape(frame, HEADER + size + CRC, self.wire)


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
        state: Its word FILL says how much of a frame that is still arriving lies in `frame`.
    """

    def __init__(self) -> None:
        self.frame = bytearray(_CAPACITY)
        self.state = array("i", (0, 0, 0))
        self.ready = False
        self.version = self.kind = self.sequence = self.size = self.damaged = 0

    def feed(self, data: ReadOnlyBytes, start: int, end: int) -> int:
        """Take bytes from `data[start:end]`, at most one frame's. Returns where to go on."""
        frame, state = self.frame, self.state
        start = _unescape(data, start, end, frame, state)
        size = state[_COMPLETE]
        self.ready = False
        if not size:
            return start
        if HEADER + CRC <= size <= _CAPACITY and not _stamp_crc(frame, size - CRC, _CRC_TABLE):
            self.ready = True
            self.version = frame[0]
            self.kind = frame[1]
            self.sequence = frame[2] | frame[3] << 8
            self.size = size - HEADER - CRC
        else:
            self.damaged = (self.damaged + 1) & COUNTER_MASK
        return start

    def payload(self) -> bytes:
        """A copy of the frame's payload."""
        return bytes(memoryview(self.frame)[HEADER : HEADER + self.size])
