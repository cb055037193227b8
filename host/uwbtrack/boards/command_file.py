"""The file of extra UCI commands, for a board's antenna and calibration tables."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

from uwbcore.uci.commands import HANDLE
from uwbcore.uci.framer import HEADER, packet_kind, packet_size
from uwbcore.uci.messages import NXP_CONFIG, SESSION_CONFIG
from uwbtrack.boards import vendor_script
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.text.lines import decode, excerpt

MAX_FILE = 1_000_000  # bytes

_COMMAND = 0x2  # the high half of a command's first byte
_COMMENT = re.compile(r"/\*(?s:.{0,2000}?)\*/|('{3}|\"{3})(?s:.*?)\1|(?:#|//).*")  # of C and of Python
_BEGINS_WITH_HEX = re.compile(r"[\s\[{]*((0x)?([0-9a-f]{2})+|handle)\b(?!\s*=)", re.IGNORECASE)


class CommandFile(NamedTuple):
    """Each command as a whole packet, and `notes` on what was taken from a vendor's script.

    A command that configures the session holds HANDLE in place of its handle.
    """

    commands: list[bytes]
    notes: list[str]


def load_commands(path: Path) -> list[bytes]:
    """The commands of `read_command_file`."""
    return read_command_file(path).commands


def read_command_file(path: Path) -> CommandFile:
    """Read lines of hex, a vendor's script, or a mix of both. Raises InputError."""
    with path.open("rb") as file:
        data = file.read(MAX_FILE + 1)
    if len(data) > MAX_FILE:
        raise InputError(f"{path}: larger than {MAX_FILE:,} bytes; is it the right file?")
    text = vendor_script.with_handles(_COMMENT.sub(_line_ends, decode(data)))
    entries = list(vendor_script.entries(text))
    rest, lists = vendor_script.LIST.subn(_line_ends, text)
    lines = [line if not lists or _BEGINS_WITH_HEX.match(line) else "" for line in rest.split("\n")]
    found = _hex_commands(lines, path) + [(e.line, bytearray(e.command)) for e in entries if e.command]
    notes = []
    for entry in entries:
        verdict = f"is left out, as {entry.left_out}" if entry.left_out else "is sent"
        message = f"{path}, line {entry.line}: {entry.name} {verdict}"
        if entry.needed:
            warnings.warn(message, InputWarning, stacklevel=2)
        else:
            notes.append(message)
    if not found:
        hint = " that sets a board up; NXP's demos import those from a file for each board" if lists else ""
        raise InputError(f"{path} holds no command{hint}")
    return CommandFile([_checked(each, f"{path}, line {number}") for number, each in sorted(found)], notes)


def _line_ends(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


def _hex_commands(lines: list[str], path: Path) -> list[tuple[int, bytearray]]:
    commands: list[tuple[int, bytearray]] = []
    for number, line in enumerate(lines, 1):
        if not (part := _bytes(line, f"{path}, line {number}")):
            continue
        if line[0].isspace() and commands and len(commands[-1][1]) < packet_size(commands[-1][1]):
            commands[-1][1].extend(part)
        else:
            commands.append((number, bytearray(part)))
    return commands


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
