"""The file of extra UCI commands, for a board's antenna and calibration tables."""

import re
from pathlib import Path

from uwbcore.uci.commands import HANDLE
from uwbcore.uci.framer import HEADER, packet_kind, packet_size
from uwbcore.uci.messages import NXP_CONFIG, SESSION_CONFIG
from uwbtrack.errors import InputError
from uwbtrack.reading.text import decode, excerpt

MAX_FILE = 1_000_000  # bytes

_COMMAND = 0x2  # the high half of a command's first byte


def load_commands(path: Path) -> list[bytes]:
    """Each command as a whole packet. One that configures the session holds HANDLE in place of its handle."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE + 1)
    if len(data) > MAX_FILE:
        raise InputError(f"{path}: larger than {MAX_FILE:,} bytes; is it the right file?")
    commands: list[tuple[int, bytearray]] = []
    for number, line in enumerate(decode(data).split("\n"), 1):
        if not (part := _bytes(re.split("#|//", line)[0], f"{path}, line {number}")):
            continue
        if line[0].isspace() and commands and len(commands[-1][1]) < packet_size(commands[-1][1]):
            commands[-1][1].extend(part)
        else:
            commands.append((number, bytearray(part)))
    if not commands:
        raise InputError(f"{path} holds no command")
    return [_checked(command, f"{path}, line {number}") for number, command in commands]


def _bytes(text: str, place: str) -> bytes:
    words = re.findall(r"[^\s,.:\[\]{};]+", text.upper().replace("HANDLE", HANDLE.hex()))
    for word in words:
        if not re.fullmatch(r"(0X)?([0-9A-Fa-f]{2})+", word):
            raise InputError(f"{place}: {excerpt(word)} is not bytes in hex, such as 2F or 0x2F")
    return bytes.fromhex("".join(word.removeprefix("0X") for word in words))


def _checked(command: bytearray, place: str) -> bytes:
    size = packet_size(command)
    if size < 0 or command[0] >> 4 != _COMMAND:
        raise InputError(
            f"{place}: a command begins with a UCI header such as 20 04 00 3D, and has no segments"
        )
    if size != len(command):
        raise InputError(
            f"{place}: the header announces {size - HEADER} bytes, but {len(command) - HEADER} follow"
        )
    if packet_kind(command) in (SESSION_CONFIG, NXP_CONFIG) and size >= HEADER + len(HANDLE):
        command[HEADER : HEADER + len(HANDLE)] = HANDLE
    return bytes(command)
