"""What the controller needs from the machine it runs on. Only type checkers import this module."""

from typing import Protocol


class Port(Protocol):
    """A serial line.

    Three more methods are used where a port has them:

    - `read_block(buffer, size)` waits for `size` bytes. It is for a line on which each byte costs a poll.
    - `offer(data, size)` writes one line of text, or leaves it out rather than wait for a host to read.
    - `backlog()` says how full the input's buffer is, in percent.
    """

    def read(self, buffer: bytearray) -> int:
        """Put the bytes that have arrived into `buffer`, without waiting, and return their number."""

    def write(self, data: bytes | bytearray, size: int) -> None:
        """Send the first `size` bytes of `data`."""

    def close(self) -> None:
        """Let go of the line."""


class System(Protocol):
    """A MicroPython board or a Linux machine. Clocks wrap: take differences modulo 2**30.

    It may also have `settle()`, which is called before a long stretch of work that allocates nothing.
    """

    name: str

    def ticks_ms(self) -> int:
        """Milliseconds from any origin, modulo 2**30."""

    def ticks_us(self) -> int:
        """Microseconds from any origin, modulo 2**30."""

    def open(self, address: str) -> Port:
        """Open a serial line, such as `1,tx=4,rx=5,baudrate=921600` or `/dev/ttyS1,baudrate=921600`."""

    def wait(self, ms: int) -> None:
        """Sleep for `ms` at most: until a host speaks, or a radio's bytes are due to be fetched."""

    def feed_watchdog(self) -> None:
        """Show that the loop is alive."""

    def allocated(self) -> int:
        """Bytes of heap in use, garbage included."""

    def heap(self) -> tuple[int, int]:
        """Collect the garbage, and return the bytes in use and the bytes free."""

    def save(self, name: str, data: bytes) -> None:
        """Write a file so that a power cut leaves either the old or the new one."""

    def load(self, name: str) -> bytes:
        """What `save` wrote; empty if there is nothing."""
