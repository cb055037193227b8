"""What the link's frames carry. A word is a little-endian int32, smaller than 2**30 in size."""

from array import array

from uwbcore.integer import Bytes, Halves, ReadOnlyBytes, Words, kernel
from uwbcore.layout import COMPLEX, MAX_TAPS, REC_FLAGS, REC_TAPS, REC_WORDS
from uwbcore.link import CRC, FILL, HEADER, MAX_PAYLOAD, VERSION

# Kinds of request. Each is answered by its kind plus REPLY, or by ERROR, under the same sequence number.
HELLO = 0x01  # nothing -> fields: core hash, board, free bytes, anchors
SITE = 0x02  # a byte of flags, then a packed site or, for the stored one, nothing -> nothing
RECORD = 0x03  # the record's words, then its taps as int16 -> FIX
STATISTICS = 0x04  # nothing -> words: records, repeats, damaged, errors, heap used, heap free
STORED = 0x05  # a word, the offset -> the next bytes of the stored site's file; none at its end
REPLY = 0x80
FIX = RECORD | REPLY  # words: microseconds, bytes allocated, then the fix
ERROR = 0xFF  # a byte for the cause, then text

# Flags of SITE.
STORE = 1  # keep the site across a reset
PROFILE = 2  # count the bytes that each update allocates, which takes time

# A flag of RECORD, beside the tracker's own: each tap value travels XOR _TAP_MASK. Most taps are noise, whose
# high bytes would otherwise be the very ones that need escaping.
MASKED = 0x80
_TAP_MASK = 0xC000

UNKNOWN = -1  # in place of a figure that was not measured

LINK_UART = ", link UART"  # ends the board's name in HELLO on a port that does not lead to the prompt
MAX_BLOCK = 512  # bytes; a controller waits for at most so many that a frame's head has promised

# Causes of ERROR.
BAD_VERSION = 1
BAD_KIND = 2
BAD_SITE = 3
BAD_RECORD = 4
NO_TRACK = 5  # a record came before any SITE; after a reset, for one
OUT_OF_SEQUENCE = 6
FAILED = 7  # a full disk, too little memory or a fault in the firmware

# What mpremote sends to take over a board. The controller obeys it when silence follows.
KNOCK = b"\r\x03\r\x01"
PROMPT_FILE = "uwbnode.prompt"  # asks the next boot to stay at the prompt


@kernel
def put_words(target: Bytes, at: int, source: Words, count: int) -> int:
    """Write `count` words at `target[at]`, and return the index behind them."""
    for i in range(4 * count):
        target[at + i] = source[i >> 2] >> 8 * (i & 3) & 0xFF
    return at + 4 * count


@kernel
def get_words(source: ReadOnlyBytes, at: int, target: Words, count: int) -> int:
    """Read `count` words from `source[at]`. Returns 0 at one that is too large, else 1."""
    for i in range(count):
        top = (source[at + 3] ^ 0x80) - 0x80
        if not -0x40 <= top < 0x40:
            return 0
        target[i] = top << 24 | source[at + 2] << 16 | source[at + 1] << 8 | source[at]
        at += 4
    return 1


def _tap_values(taps: int, flags: int) -> int:
    return taps * (2 if flags & COMPLEX else 1)


def pack_record(record: "array[int]", taps: "array[int]") -> bytes:
    """The payload of RECORD, from buffers like the tracker's."""
    values = taps[: _tap_values(record[REC_TAPS], record[REC_FLAGS])]
    head = bytearray(4 * REC_WORDS)
    put_words(head, 0, record, REC_WORDS)
    return bytes(head) + bytes(values)  # every supported machine is little-endian


def masked(payload: bytes) -> bytes:
    """The same RECORD with the flag MASKED, which makes it shorter on the wire."""
    result = bytearray(payload)
    if len(result) > 4 * REC_WORDS:
        result[4 * REC_FLAGS] |= MASKED
        for at in range(4 * REC_WORDS + 1, len(result), 2):
            result[at] ^= _TAP_MASK >> 8
    return bytes(result)


@kernel
def unpack_record(frame: ReadOnlyBytes, size: int, record: Words, taps: Halves) -> bool:
    """Fill the tracker's buffers from a RECORD frame with `size` bytes of payload. False if it is none."""
    if size < 4 * REC_WORDS or not get_words(frame, HEADER, record, REC_WORDS):
        return False
    if not 0 <= record[REC_TAPS] <= MAX_TAPS:
        return False
    count = _tap_values(record[REC_TAPS], record[REC_FLAGS])
    if size != 4 * REC_WORDS + 2 * count:
        return False
    mask = _TAP_MASK if record[REC_FLAGS] & MASKED else 0
    record[REC_FLAGS] &= ~MASKED
    for i in range(count):
        taps[i] = _half(frame, HEADER + 4 * REC_WORDS + 2 * i) ^ mask
    return True


@kernel
def promised_bytes(frame: ReadOnlyBytes, state: Words, sequence: int) -> int:
    """How many more bytes are sure to come, to end the frame that a receiver is in the middle of.

    Only the RECORD `sequence` is believed to be longer than a header. More may follow these bytes, as one
    that is escaped takes two.
    """
    fill, size = state[FILL], HEADER
    if not fill or frame[0] != VERSION:
        return 0
    if fill >= HEADER and frame[1] == RECORD and _half(frame, 2) == sequence:
        size += 4 * REC_WORDS
        if fill >= size:
            size += 2 * _tap_values(_half(frame, HEADER + 4 * REC_TAPS), frame[HEADER + 4 * REC_FLAGS])
    return max(0, min(size + CRC - fill + 1, MAX_BLOCK)) if size <= HEADER + MAX_PAYLOAD else 0


def _half(frame: ReadOnlyBytes, at: int) -> int:
    return frame[at] | frame[at + 1] << 8


def pack_fields(fields: "list[str]") -> bytes:
    """Texts in UTF-8, each closed by a zero byte."""
    return b"".join(field.encode() + b"\0" for field in fields)


def unpack_fields(data: bytes) -> "list[str]":
    """The reverse of `pack_fields`."""
    return [field.decode() for field in data.split(b"\0")[:-1]]
