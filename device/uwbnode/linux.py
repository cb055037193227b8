"""The controller under CPython on embedded Linux: the `uwbnode` command. It needs neither numpy nor numba."""

import argparse
import gc
import os
import platform
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import serial

from uwbcore.fingerprint import core_hash
from uwbcore.link import COUNTER_MASK
from uwbcore.link_address import parse_address
from uwbcore.link_messages import UNKNOWN
from uwbcore.link_site import SITE_FILE
from uwbnode.compiled import NotCompiled, use_compiled_core
from uwbnode.node import Node
from uwbnode.system import Port

_OPTIONS = ("baudrate", "rtscts", "stopbits")


class SerialPort:
    """A serial device as a port."""

    def __init__(self, address: str, lines: list[serial.Serial]) -> None:
        name, numbers = parse_address(address)
        if unknown := numbers.keys() - _OPTIONS:
            raise ValueError(f"unknown option {min(unknown)!r}; choose from {', '.join(_OPTIONS)}")
        options: dict[str, Any] = numbers
        self._line = serial.Serial(name, timeout=0, write_timeout=1, exclusive=True, **options)
        self._lines = lines
        lines.append(self._line)

    def read(self, buffer: bytearray) -> int:
        return self._line.readinto(buffer)

    def write(self, data: bytes | bytearray, size: int) -> None:
        with suppress(serial.SerialTimeoutException):  # nobody is reading
            self._line.write(data[:size])

    def close(self) -> None:
        self._lines.remove(self._line)
        self._line.close()


class StandardOutput:
    """Where fixes go when there is no link."""

    def read(self, buffer: bytearray) -> int:
        return 0

    def write(self, data: bytes | bytearray, size: int) -> None:
        sys.stdout.buffer.write(data[:size])
        sys.stdout.buffer.flush()

    def close(self) -> None:
        pass


class Linux:
    """A Linux machine as a system. Files live in `state`; the watchdog is systemd's."""

    def __init__(self, state: Path) -> None:
        self.name = f"Linux {platform.machine()}, CPython {platform.python_version()}"
        self._state = state
        self._lines: list[serial.Serial] = []
        self._fed = -1.0

    def compile_core(self) -> None:
        """Use the compiled core if it can be built, and add to `name` which one runs."""
        try:
            use_compiled_core(self._state, self.feed_watchdog)
        except NotCompiled as error:
            _say(f"the core is interpreted, which is far slower, because {error}")
            self.name += ", interpreted core"
        else:
            self.name += ", compiled core"

    def ticks_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000 & COUNTER_MASK

    def ticks_us(self) -> int:
        return time.monotonic_ns() // 1000 & COUNTER_MASK

    def open(self, address: str) -> Port:
        return SerialPort(address, self._lines)

    def wait(self, ms: int) -> None:
        select.select(self._lines, [], [], ms / 1000)

    def feed_watchdog(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET")
        if address and time.monotonic() - self._fed >= 1:
            self._fed = time.monotonic()
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, suppress(OSError):
                abstract = "\0" + address[1:] if address.startswith("@") else address
                systemd.sendto(b"WATCHDOG=1", socket.MSG_DONTWAIT, abstract)

    def allocated(self) -> int:
        return UNKNOWN

    def heap(self) -> tuple[int, int]:
        gc.collect()
        page = os.sysconf("SC_PAGE_SIZE")
        resident = int(Path("/proc/self/statm").read_text().split()[1])
        return min(resident * page, COUNTER_MASK), min(os.sysconf("SC_AVPHYS_PAGES") * page, COUNTER_MASK)

    def save(self, name: str, data: bytes) -> None:
        self._state.mkdir(parents=True, exist_ok=True)
        new = self._state / f"{name}.new"
        with new.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        new.replace(self._state / name)
        folder = os.open(self._state, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def load(self, name: str) -> bytes:
        try:
            return (self._state / name).read_bytes()
        except FileNotFoundError:
            return b""


def _say(message: str) -> None:
    print(f"uwbnode: {message}", file=sys.stderr, flush=True)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="uwbnode",
        description="Run the anchor controller on this machine.",
        epilog="Example: uwbnode /dev/ttyGS0 --state /var/lib/uwbnode",
    )
    parser.add_argument(
        "port",
        nargs="?",
        help="the link to a host, such as /dev/ttyS1,baudrate=921600; "
        "without it, a stored site with a radio sends its fixes to standard output",
    )
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "uwbnode"
    parser.add_argument(
        "--state",
        type=Path,
        default=state,
        metavar="DIR",
        help="where the site and the compiled core are kept (default: %(default)s)",
    )
    return parser


def main() -> None:
    """Serve until stopped. Exit code 2 if the port cannot be opened or goes away."""
    parser = _parser()
    arguments = parser.parse_args()
    if arguments.state.exists() and not arguments.state.is_dir():
        parser.error(f"{arguments.state} is a file; --state needs a folder")
    system = Linux(arguments.state)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        port = system.open(arguments.port) if arguments.port else StandardOutput()
        system.compile_core()
        node = Node(system, [port], core_hash())
        if node.service.site is None and system.load(SITE_FILE):
            _say(
                f"{arguments.state / SITE_FILE} is damaged, or from another version of uwbtrack. "
                "`uwbtrack flash` on the host carries an older one over"
            )
        if not arguments.port and not node.service.alone:
            parser.error(f"give a port: {arguments.state} holds no site with a radio")
        try:
            while True:
                node.run()  # there is no prompt to give a host that knocks
        finally:
            node.close()
    except KeyboardInterrupt:
        pass
    except (OSError, ValueError) as error:
        parser.exit(2, f"uwbnode: {arguments.port or 'standard output'}: {error}\n")
