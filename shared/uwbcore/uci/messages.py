"""What names a UCI message, and its status codes.

A message's *kind* is its first two header bytes without the segment and extended-length flags.
"""

from uwbcore.uci.fields import u16 as u16
from uwbcore.uci.fields import u24 as u24

TYPE_CHECKING = False
if TYPE_CHECKING:
    Bytes = bytes | bytearray

QORVO = "qorvo"
NXP = "nxp"

# Commands. A response's kind is its command's plus RESPONSE.
RESPONSE = 0x2000
RESET = 0x2000
DEVICE_INFO = 0x2002
SESSION_INIT = 0x2100
SESSION_DEINIT = 0x2101
SESSION_CONFIG = 0x2103
SESSION_START = 0x2200
SESSION_STOP = 0x2201
QORVO_CALIBRATE = 0x2E2A
QORVO_READ_CALIBRATION = 0x2E2B
NXP_INIT = 0x2E00
NXP_CONFIG = 0x2F00

# Notifications
DEVICE_STATE = 0x6001
GENERIC_ERROR = 0x6007
SESSION_STATE = 0x6102
RANGE_DATA = 0x6200
QORVO_DIAGNOSTICS = 0x6B03
ANDROID_DIAGNOSTICS = 0x6C02
NXP_FRAME_LOG = 0x6B22
NXP_CIR_LOG = 0x6F34
NXP_OLD_FRAME_LOG = 0x6E0B
NXP_OLD_CIR0_LOG = 0x6E04
NXP_OLD_CIR1_LOG = 0x6E05

# The states that SESSION_STATE reports
INITIALISED = 0
ACTIVE = 2
IDLE = 3

OK = 0x00
RETRY = 0x0A
NEGATIVE_DISTANCE = 0x1B
_STATUS_NAMES = {
    0x01: "rejected",
    0x02: "failed",
    0x03: "syntax error",
    0x04: "bad parameter",
    0x05: "value out of range",
    0x06: "bad size",
    0x07: "unknown group",
    0x08: "unknown opcode",
    0x0A: "retry",
    0x11: "no such session",
    0x12: "duplicate session",
    0x13: "session active",
    0x15: "not configured",
    0x20: "TX failed",
    0x21: "RX timeout",
    0x22: "PHY decode failed",
    0x23: "time of arrival failed",
    0x24: "STS failed",
    0x25: "MAC decode failed",
    0x26: "IE decode failed",
    0x27: "IE missing",
}


class Implausible(Exception):
    """A message does not fit its layout. It is refused, with this reason."""


def status_name(status: int) -> str:
    """A status code in words."""
    return _STATUS_NAMES.get(status, "status 0x%02X" % status)
