"""The controller under MicroPython."""

import gc
import os
import select
import sys
import time

import machine
import micropython

from uwbcore.link import COUNTER_MASK
from uwbcore.link_address import parse_address
from uwbcore.link_messages import PROMPT_FILE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from uwbcore.viper import ptr8

_WATCHDOG_MS = 8000  # about the longest that an RP2040 offers
_UART_BUFFER = 2048  # what arrives during one update must fit
_BOOT_GARBAGE = 8192  # bytes; collecting this often while loading keeps the free memory in one piece


class Uart:
    """A machine.UART as a port."""

    def __init__(self, stream: "Any", poller: "Any") -> None:
        self._stream = stream
        self._poller = poller
        poller.register(stream, select.POLLIN)

    def read(self, buffer: bytearray) -> int:
        size = min(self._stream.any(), len(buffer))
        return (self._stream.readinto(buffer, size) or 0) if size else 0

    def write(self, data: "bytes | bytearray", size: int) -> None:
        self._stream.write(data, size)

    def close(self) -> None:
        self._poller.unregister(self._stream)
        self._stream.deinit()


@micropython.viper
def _read_while_ready(ready, readinto, byte, buffer) -> int:
    source = ptr8(byte)
    target = ptr8(buffer)
    room = int(len(buffer))  # noqa: RUF046  (a cast, in viper)
    size = 0
    while size < room:
        for _ in ready(0):
            break
        else:
            break
        if not readinto(byte):
            raise EOFError  # only where the console is a pipe or a pty
        target[size] = source[0]
        size += 1
    return size


class Console:
    """The prompt's line, USB or UART, as a port. Its reads block, so each byte is polled for."""

    def __init__(self, poller: "Any") -> None:
        own = select.poll()
        for each in (own, poller):
            each.register(sys.stdin, select.POLLIN)
        self._ready: Any = own.ipoll
        self._readinto: Any = sys.stdin.buffer.readinto
        self._write: Any = sys.stdout.buffer.write
        self._byte = bytearray(1)

    def read(self, buffer: bytearray) -> int:
        return _read_while_ready(self._ready, self._readinto, self._byte, buffer)

    def write(self, data: "bytes | bytearray", size: int) -> None:
        self._write(data, size)

    def close(self) -> None:
        pass


def _counter(ticks: "Any") -> int:
    """Ticks are opaque to the stubs, but every port's wrap at a multiple of the counters' period."""
    return ticks & COUNTER_MASK


class Board:
    """A MicroPython board as a system."""

    def __init__(self) -> None:
        self.name = getattr(sys.implementation, "_machine", sys.platform)
        self.poller: Any = select.poll()
        self.watchdog: Any = None

    def ticks_ms(self) -> int:
        return _counter(time.ticks_ms())

    def ticks_us(self) -> int:
        return _counter(time.ticks_us())

    def open(self, address: str) -> Uart:
        name, numbers = parse_address(address)
        options: dict[str, Any] = {"rxbuf": _UART_BUFFER, "timeout": 100}
        for key, number in numbers.items():
            options[key] = machine.Pin(number) if key in ("tx", "rx", "rts", "cts") else number
        return Uart(machine.UART(int(name), **options), self.poller)

    def wait(self, ms: int) -> None:
        self.poller.ipoll(ms)

    def feed_watchdog(self) -> None:
        if self.watchdog:
            self.watchdog.feed()

    def allocated(self) -> int:
        return gc.mem_alloc()

    def heap(self) -> "tuple[int, int]":
        gc.collect()
        return gc.mem_alloc(), gc.mem_free()

    def save(self, name: str, data: bytes) -> None:
        with open(name + ".new", "wb") as file:
            file.write(data)
        os.rename(name + ".new", name)

    def load(self, name: str) -> bytes:
        # On FAT a rename first removes the old file, so a power cut can leave the new one alone.
        for path in (name, name + ".new"):
            try:
                with open(path, "rb") as file:
                    return file.read()
            except OSError:
                pass
        return b""


def _asked_for_prompt() -> bool:
    try:
        os.remove(PROMPT_FILE)
    except OSError:
        return False
    return True


def _serve(board: Board, core_hash: str) -> None:
    gc.threshold(_BOOT_GARBAGE)
    from uwbnode.node import Node  # not before: a boot to the prompt leaves the heap to the host

    node = Node(board, [Console(board.poller)], core_hash)
    gc.threshold(-1)
    site = node.service.site
    if site and "link" in site.settings:
        try:
            node.add_link(board.open(site.settings["link"]))
        except Exception as error:  # the console must stay, to mend the setting
            node.say("link: %r" % error)
    if hasattr(machine, "WDT"):
        board.watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    node.run()
    node.close()


def main(core_hash: str) -> None:
    """Run the controller until a host knocks, then give it MicroPython's prompt."""
    if _asked_for_prompt():
        return
    board = Board()
    micropython.kbd_intr(-1)  # from here on 0x03 is a byte like any other
    try:
        _serve(board, core_hash)
    finally:
        micropython.kbd_intr(3)
    if board.watchdog:  # only a reset stops it
        open(PROMPT_FILE, "wb").close()
        machine.reset()
