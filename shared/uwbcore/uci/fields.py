"""Reading a message's fields, and moving its bytes, in integer Python."""

from uwbcore.integer import Bytes, ReadOnlyBytes, kernel


def u16(data: ReadOnlyBytes, at: int) -> int:
    """The little-endian 16-bit number at `at`."""
    return data[at] | data[at + 1] << 8


def u24(data: ReadOnlyBytes, at: int) -> int:
    """The low three bytes of a 32-bit number: MicroPython would allocate for all four."""
    return data[at] | data[at + 1] << 8 | data[at + 2] << 16


def session_key(data: ReadOnlyBytes, at: int) -> int:
    """A session's handle folded into 30 bits. Its top two are spread, as boards use them for a flag."""
    return (u24(data, at) | (data[at + 3] & 0x3F) << 24) ^ (data[at + 3] >> 6) * 0x0A5A5A5B


@kernel
def copy(target: Bytes, to: int, source: ReadOnlyBytes, start: int, size: int) -> None:
    """Within one buffer, `to` must not lie inside the bytes that are copied."""
    target[to : to + size] = source[start : start + size]
