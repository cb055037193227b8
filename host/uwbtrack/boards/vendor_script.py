"""The commands in a vendor's script, which has them as `NAME = [0x20, 0x04, ...]`. It is read, never run.

A script also holds a session of its own, and may hold commands that it never sends, such as those that
write one-time memory. So only the kinds that set a board up for one run are taken.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from uwbcore.uci import messages as uci
from uwbcore.uci.commands import HANDLE
from uwbcore.uci.framer import HEADER, packet_kind
from uwbtrack.boards.antennas import DEVICE_CONFIG, RX_CHOICE, settings_in

# In Python, or as an array in C. A list that is not closed runs up to the next one.
_OPENING = r"^[ \t]*(?:\w+[ \t]+){0,4}(\w+)(?:\[\w*\])?(?:[ \t]*:[^=\n]{1,40})?[ \t]*=[ \t]*(?:\w+\()?[\[{]"
LIST = re.compile(_OPENING + r"([^\]}=]*)([\]}]?)([^\n]*)", re.MULTILINE)

_JOINED_HANDLE = re.compile(r"\][ \t]*\+[ \t]*\w*(?:session|handle)\w*[ \t]*\+[ \t]*\[", re.IGNORECASE)
_NUMBER = re.compile(r"0x[0-9a-f]{1,2}|[1-9]\d{0,2}|0", re.IGNORECASE)
_CALIBRATE = (0x2E11, 0x2F21)  # NXP's older and newer opcode
_SET_UP = (DEVICE_CONFIG, uci.SESSION_CONFIG, uci.NXP_CONFIG, *_CALIBRATE)
_SENT_ANYWAY = (
    *(uci.NXP_INIT, uci.RESET, uci.DEVICE_INFO),
    *(uci.SESSION_INIT, uci.SESSION_START, uci.SESSION_STOP, uci.SESSION_DEINIT),
)
_ROLE_TAGS = {b"\x00", b"\x06", b"\x07", b"\x11"}  # device type, addresses and role
_TX_CHOICE = b"\x02"


class Entry(NamedTuple):
    """A list in the script: its `command`, or else why it is `left_out`. `needed` marks a likely loss."""

    line: int
    name: str
    command: bytes = b""
    left_out: str = ""
    needed: bool = False


def with_handles(text: str) -> str:
    """`text` with each `[...] + SESSION_ID + [...]` made one list."""
    return _JOINED_HANDLE.sub(", HANDLE, ", text)


def entries(text: str) -> Iterator[Entry]:
    """The lists of bytes in a script without comments. Their lengths are not checked."""
    line, at = 1, 0
    for found in LIST.finditer(text):
        line, at = line + text.count("\n", at, found.start()), found.start()
        name, body, closed, rest = found.groups()
        parts = [_bytes(word.strip()) for word in body.split(",") if word.strip()]
        if not parts or parts[0] is None:
            continue  # a list of names
        data = b"".join(part for part in parts if part)
        whole = None not in parts and bool(closed) and not rest.strip(" \t;,)")
        if "RADAR" in name.upper():
            yield Entry(line, name, left_out="it is for radar")
        elif entry := _entry(line, name, data, whole):
            yield entry


def _entry(line: int, name: str, data: bytes, whole: bool) -> Entry | None:
    if whole and _chooses_antennas(data):
        payload = HANDLE + data
        return Entry(line, name, uci.NXP_CONFIG.to_bytes(2) + len(payload).to_bytes(2) + payload)
    if len(data) < 2 or data[0] >> 4 != uci.RESET >> 12:
        return None  # an address or a channel
    kind = packet_kind(data)
    own_session = kind == uci.SESSION_CONFIG and _ROLE_TAGS & dict(settings_in(data[HEADER + 4 :])).keys()
    if kind in _SENT_ANYWAY or own_session:
        return Entry(line, name, left_out="uwbtrack makes its own session")
    if kind not in _SET_UP:
        return Entry(line, name, left_out="it is no known set-up command; to send it, write it in hex")
    if not whole:
        return Entry(line, name, left_out="it is not a plain list of bytes: write its bytes out", needed=True)
    return Entry(line, name, data)


def _chooses_antennas(data: bytes) -> bool:
    """NXP's board files give a session's antennas as bare settings, which the demo wraps in 2F 00."""
    settings = list(settings_in(data))
    fits = len(data) == 1 + sum(len(tag) + 1 + len(value) for tag, value in settings)
    return (
        fits and len(data) < 250 and any(tag in (_TX_CHOICE, RX_CHOICE) and value for tag, value in settings)
    )


def _bytes(word: str) -> bytes | None:
    if word.upper() == "HANDLE":
        return HANDLE
    return bytes([int(word, 0)]) if _NUMBER.fullmatch(word) and int(word, 0) < 256 else None
