"""A recording: a header line in JSON, then one line for each thing that happened on a port.

{"uwbtrack_recording": 1, "started": 1797861600.25, "ports": [{"name": "/dev/ttyACM0", ...}]}
212 0 rx 4000000100
"""

import json
import os
import stat
import sys
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from uwbcore.uci.commands import BOARDS
from uwbtrack.errors import InputError
from uwbtrack.output import check_output

FORMAT = "recording"  # its name among the formats
SIGNATURE = "uwbtrack_recording"
VERSION = 1
MAX_PORTS = 64
MAX_CHUNK = 4096  # bytes in one event

_MAX_MS = 10**13
_SYNC_PERIOD = 1.0  # s


class Kind(StrEnum):
    """What happened."""

    RECEIVED = "rx"
    SENT = "tx"
    IDLE = "idle"  # the line fell silent
    START = "start"  # the board is being set up, at first or again
    LOST = "lost"  # the port went away


class Event(NamedTuple):
    """`ms` counts from the recording's start, and `port` is an index into its header's ports."""

    ms: int
    port: int
    kind: Kind
    data: bytes = b""

    def line(self) -> bytes:
        """The event as it stands in the file."""
        return f"{self.ms} {self.port} {self.kind} {self.data.hex()}".rstrip().encode() + b"\n"


@dataclass(frozen=True)
class Port:
    """What decoding needs to know of a port.

    Attributes:
        board: The kind of UCI board that was started; None if the port was only listened to.
        anchor: The anchor that the board is; None for a tag.
        format: What a port that was listened to prints; None if that is to be detected.
    """

    name: str
    baud: int
    board: str | None = None
    anchor: str | None = None
    format: str | None = None


@dataclass(frozen=True)
class Header:
    """`started` is in Unix seconds."""

    started: float
    ports: tuple[Port, ...]

    def line(self) -> bytes:
        """The file's first line."""
        return json.dumps({SIGNATURE: VERSION, **asdict(self)}).encode() + b"\n"


def parse_header(line: str) -> Header:
    """Raises ValueError with the cause."""
    try:
        fields = json.loads(line)
        version = fields[SIGNATURE]
        if version == VERSION:
            ports = tuple(map(_port, fields["ports"]))
            header = Header(float(fields["started"]), ports)
            if not (abs(header.started) < _MAX_MS and 0 < len(ports) <= MAX_PORTS):
                raise ValueError
            return header
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise ValueError("this is not a recording's header, or it is damaged") from None
    raise ValueError(f"the recording has version {version!r:.20}, and this uwbtrack reads version {VERSION}")


def _port(fields: dict[str, Any]) -> Port:
    port = Port(str(fields["name"]), int(fields["baud"]), fields["board"], fields["anchor"], fields["format"])
    if port.board not in (*BOARDS, None) or port.format == FORMAT:
        raise ValueError
    if not all(isinstance(text, str | None) for text in (port.anchor, port.format)):
        raise ValueError
    return port


def parse_event(line: str, header: Header, ended: bool) -> Event:
    """Raises ValueError for a damaged line. One that a power cut has not `ended` keeps its whole bytes."""
    ms, port, kind, *data = line.split()
    digits = "".join(data)
    if not ended and len(digits) % 2:
        digits = digits[:-1]
    event = Event(int(ms), int(port), Kind(kind), bytes.fromhex(digits))
    if not (0 <= event.ms < _MAX_MS and 0 <= event.port < len(header.ports)):
        raise ValueError
    return event


class Writer:
    """Writes a new file, or standard output for "-", with no buffer that a kill could lose."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = _create(path)
        self._on_disk = stat.S_ISREG(os.fstat(self._file).st_mode)
        self._synced = time.monotonic()

    def write(self, line: bytes) -> None:
        """Add a line."""
        try:
            while line:
                line = line[os.write(self._file, line) :]
        except OSError as error:
            error.filename = str(self._path)
            raise

    def sync(self) -> None:
        """Once a second, get the file onto its disk, against a power cut. Call it often."""
        if self._on_disk and time.monotonic() - self._synced >= _SYNC_PERIOD:
            self._synced = time.monotonic()
            with suppress(OSError):  # not every file system can
                os.fsync(self._file)

    def close(self, *, keep: bool = True) -> None:
        """End the recording; without `keep`, remove the file that was made for it."""
        os.close(self._file)
        if not keep and self._on_disk and str(self._path) != "-":
            self._path.unlink(missing_ok=True)


def _create(path: Path) -> int:
    if str(path) == "-":
        return os.dup(sys.stdout.fileno())
    check_output(path)
    is_stream = path.is_fifo() or path.is_char_device()
    flags = os.O_WRONLY | getattr(os, "O_BINARY", 0) | (0 if is_stream else os.O_CREAT | os.O_EXCL)
    try:
        return os.open(path, flags, 0o666)
    except FileExistsError:
        raise InputError(f"{path} exists, and a recording never overwrites; choose another name") from None
