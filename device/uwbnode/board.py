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
from uwbnode.console import Console

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_WATCHDOG_MS = 8000  # about the longest that an RP2040 offers
_UART_BUFFER = 4096  # what arrives while a round is tracked must fit
_NAP_MS = 13  # at most, beside a radio; two of them show that its line is idle
_OPEN_SPACE = 1024  # words; a gap of this size is taken for the start of the free memory
_BLOCK = 16  # bytes: the least that is allocated
_BOOT_GARBAGE = 8192  # bytes; collecting this often while loading keeps the free memory in one piece


class Uart:
    """A machine.UART as a port. It is in the list `opened` until it is closed.

    Attributes:
        nap_ms: For how long it may go unread. That fills at most three quarters of its buffer.
    """

    def __init__(self, address: str, opened: "list[Uart]") -> None:
        name, numbers = parse_address(address)
        options: dict[str, Any] = {"rxbuf": _UART_BUFFER, "timeout": 100}
        for key, number in numbers.items():
            options[key] = machine.Pin(number) if key in ("tx", "rx", "rts", "cts") else number
        self.stream: Any = machine.UART(int(name), **options)
        self._room = max(options["rxbuf"], 1)
        self.nap_ms = max(1, min(_NAP_MS, self._room * 7500 // options.get("baudrate", 115200)))
        self._opened = opened
        opened.append(self)

    def read(self, buffer: bytearray) -> int:
        size = self.stream.any()
        return (self.stream.readinto(buffer, min(size, len(buffer))) or 0) if size else 0

    def backlog(self) -> int:
        return 100 * self.stream.any() // self._room

    def write(self, data: "bytes | bytearray", size: int) -> None:
        self.stream.write(data, size)

    def close(self) -> None:
        self._opened.remove(self)
        self.stream.deinit()


def _open_space() -> int:
    """The address of the first large gap in the heap; 0 if there is none."""
    try:
        return id((None,) * _OPEN_SPACE)
    except MemoryError:
        return 0


def _fill_gaps(end: int) -> None:
    for _ in range(gc.mem_free() // _BLOCK):
        if id(object()) > end:
            break


def _counter(ticks: "Any") -> int:
    """Ticks are opaque to the stubs, but every port's wrap at a multiple of the counters' period."""
    return ticks & COUNTER_MASK


class Board:
    """A MicroPython board as a system."""

    def __init__(self) -> None:
        self.name = getattr(sys.implementation, "_machine", sys.platform)
        self.poller: Any = select.poll()
        self.watchdog: Any = None
        self._radios: list[Uart] = []

    def ticks_ms(self) -> int:
        return _counter(time.ticks_ms())

    def ticks_us(self) -> int:
        return _counter(time.ticks_us())

    def open(self, address: str) -> Uart:
        return Uart(address, self._radios)

    def open_link(self, address: str) -> Uart:
        """Like `open`, for a line on which a host speaks. `wait` ends at its first byte."""
        link = Uart(address, [])
        self.poller.register(link.stream, select.POLLIN)
        return link

    def wait(self, ms: int) -> None:
        # A poll would wake for every few bytes of a radio, and keep the processor busy while they come.
        if self._radios:
            time.sleep_ms(min(ms, self._radios[0].nap_ms))
        else:
            self.poller.ipoll(ms)

    def feed_watchdog(self) -> None:
        if self.watchdog:
            self.watchdog.feed()

    def allocated(self) -> int:
        return gc.mem_alloc()

    def heap(self) -> "tuple[int, int]":
        gc.collect()
        return gc.mem_alloc(), gc.mem_free()

    def settle(self) -> None:
        """Fill the small gaps in the heap with garbage, so that calls are quick until the next collection.

        MicroPython takes the variables of all but the smallest functions from the heap, and gives them back
        on return. Its search starts at the lowest gap, which on a Pico costs 0.3 ms a call. This has to be
        called from small functions alone, or their return would open a gap again.
        """
        gc.collect()
        _fill_gaps(_open_space())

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
            node.add_link(board.open_link(site.settings["link"]))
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
