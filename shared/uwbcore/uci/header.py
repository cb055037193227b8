"""A packet's four bytes of header: its kind, its length, and whether boards are known to send it."""

from uwbcore.integer import ReadOnlyBytes
from uwbcore.uci import messages as uci
from uwbcore.uci.fields import u16

HEADER = 4
MAX_PACKET = 4352  # payload bytes; NXP's own hosts allow about 4,200
SEGMENT = 0x10  # in byte 0: more segments follow
SHORT = 8  # a known packet of at most this size carries no measurement

_EXTENDED = 0x80  # in byte 1: the length has 16 bits


def kind_at(data: ReadOnlyBytes, at: int) -> int:
    """The kind of the packet at `at`."""
    return (data[at] & ~SEGMENT) << 8 | data[at + 1] & ~_EXTENDED


def length_at(data: ReadOnlyBytes, at: int) -> int:
    """The payload's length, or -1 if the four bytes at `at` cannot be a header."""
    first, second = data[at], data[at + 1]
    if first >= 0x80 or second & 0x40:
        return -1
    if first < 0x20:  # a data packet: sent (1, 3), received (2, 4) or radar (15)
        if second or not (1 <= first & 0x0F <= 4 or first & 0x0F == 15):
            return -1
    elif not second & _EXTENDED:
        return -1 if data[at + 2] else data[at + 3]
    length = u16(data, at + 2)
    return length if length <= MAX_PACKET else -1


def is_qorvo_report(kind: int) -> bool:
    return kind == uci.QORVO_DIAGNOSTICS or kind == uci.ANDROID_DIAGNOSTICS


def is_frame_log(kind: int) -> bool:
    return kind == uci.NXP_FRAME_LOG or kind == uci.NXP_OLD_FRAME_LOG


def is_cir_log(kind: int) -> bool:
    return kind == uci.NXP_CIR_LOG or kind == uci.NXP_OLD_CIR0_LOG or kind == uci.NXP_OLD_CIR1_LOG


def longest_known(kind: int) -> int:
    """The longest payload with which a header of this kind is evidence of a packet boundary, or 0."""
    if kind == uci.RANGE_DATA or is_qorvo_report(kind) or is_frame_log(kind) or is_cir_log(kind):
        return MAX_PACKET
    if kind == uci.DEVICE_STATE or kind == uci.GENERIC_ERROR:
        return 1
    command = kind - uci.RESPONSE
    if kind == uci.SESSION_STATE or command == uci.NXP_CONFIG:
        return SHORT
    if command == uci.RESET or command == uci.SESSION_DEINIT:
        return 1
    if command == uci.SESSION_START or command == uci.SESSION_STOP:
        return 1
    if command == uci.SESSION_CONFIG or command == uci.QORVO_READ_CALIBRATION:
        return 64
    if command == uci.DEVICE_INFO:
        return 255
    if command == uci.SESSION_INIT:
        return 5
    return 2 if command == uci.NXP_INIT else 0
