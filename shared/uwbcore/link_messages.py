"""What the link's frames carry. A word is a little-endian int32, smaller than 2**30 in size."""

import sys
from array import array

from uwbcore.layout import COMPLEX, MAX_TAPS, REC_FLAGS, REC_TAPS, REC_WORDS
from uwbcore.link import HEADER

if sys.implementation.name != "micropython":
    from uwbcore.viper import micropython, ptr8, ptr16, ptr32

# Kinds of request. Each is answered by its kind plus REPLY, or by ERROR, under the same sequence number.
HELLO = 0x01  # nothing -> fields: core hash, board, free bytes, anchors
SITE = 0x02  # a byte of flags, then a packed site or, for the stored one, nothing -> nothing
RECORD = 0x03  # the record's words, then its taps as int16 -> FIX
STATISTICS = 0x04  # nothing -> words: records, repeats, damaged, errors, heap used, heap free
REPLY = 0x80
FIX = RECORD | REPLY  # words: microseconds, bytes allocated, then the fix
ERROR = 0xFF  # a byte for the cause, then text

# Flags of SITE.
STORE = 1  # keep the site across a reset
PROFILE = 2  # count the bytes that each update allocates, which takes time

UNKNOWN = -1  # in place of a figure that was not measured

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


@micropython.viper
def put_words(target: object, at: int, source: object, count: int) -> int:
    """Write `count` words at `target[at]`, and return the index behind them."""
    frame = ptr8(target)
    words = ptr32(source)
    i = 0
    while i < 4 * count:
        frame[at + i] = (words[i >> 2] >> ((i & 3) << 3)) & 0xFF
        i += 1
    return at + i


@micropython.viper
def get_words(source: object, at: int, target: object, count: int) -> int:
    """Read `count` words from `source[at]`. Returns 0 at one that is too large, else 1."""
    frame = ptr8(source)
    words = ptr32(target)
    i = 0
    while i < count:
        top = (frame[at + 3] ^ 0x80) - 0x80
        if top < -0x40 or top >= 0x40:
            return 0
        words[i] = top << 24 | frame[at + 2] << 16 | frame[at + 1] << 8 | frame[at]
        at += 4
        i += 1
    return 1


@micropython.viper
def _get_taps(source: object, at: int, target: object, count: int) -> int:
    frame = ptr8(source)
    taps = ptr16(target)
    i = 0
    while i < count:
        taps[i] = frame[at] | frame[at + 1] << 8
        at += 2
        i += 1
    return at


def _tap_values(record: "array[int]") -> int:
    return record[REC_TAPS] * (2 if record[REC_FLAGS] & COMPLEX else 1)


def pack_record(record: "array[int]", taps: "array[int]") -> bytes:
    """The payload of RECORD, from buffers like the tracker's."""
    values = taps[: _tap_values(record)]
    head = bytearray(4 * REC_WORDS)
    put_words(head, 0, record, REC_WORDS)
    return bytes(head) + bytes(values)  # every supported machine is little-endian


def unpack_record(frame: bytearray, size: int, record: "array[int]", taps: "array[int]") -> bool:
    """Fill the tracker's buffers from a RECORD frame with `size` bytes of payload. False if it is none."""
    if size < 4 * REC_WORDS or not get_words(frame, HEADER, record, REC_WORDS):
        return False
    if not 0 <= record[REC_TAPS] <= MAX_TAPS or size != 4 * REC_WORDS + 2 * _tap_values(record):
        return False
    _get_taps(frame, HEADER + 4 * REC_WORDS, taps, _tap_values(record))
    return True


def pack_fields(fields: "list[str]") -> bytes:
    """Texts in UTF-8, each closed by a zero byte."""
    return b"".join(field.encode() + b"\0" for field in fields)


def unpack_fields(data: bytes) -> "list[str]":
    """The reverse of `pack_fields`."""
    return [field.decode() for field in data.split(b"\0")[:-1]]
