"""The line of MicroPython's prompt, USB or UART, as a port. Its reads and writes block."""

import select
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_UNREAD = b"# nobody read the port, so %d lines were left out\r\n"


class Console:
    """`poller` is made to end its wait when a byte comes."""

    def __init__(self, poller: "Any") -> None:
        reading, writing = select.poll(), select.poll()
        for each in (reading, poller):
            each.register(sys.stdin, select.POLLIN)
        writing.register(sys.stdout, select.POLLOUT)
        self._readable: Any = reading.ipoll
        # Not every port says when there is room. One that does, says so now, before anything is written.
        writable: Any = writing.ipoll
        self._writable: Any = writable if any(writable(0)) else None
        self.read_block: Any = sys.stdin.buffer.readinto
        self._write: Any = sys.stdout.buffer.write
        self._byte = bytearray(1)
        self._rest = b""  # of a line for which there was no room
        self._left_out = 0

    def read(self, buffer: bytearray) -> int:
        """Nothing says how many bytes have come, so each is polled for."""
        readable, readinto, byte = self._readable, self.read_block, self._byte
        for size in range(len(buffer)):
            if not any(readable(0)):
                return size
            if not readinto(byte):
                raise EOFError  # only where the console is a pipe or a pty
            buffer[size] = byte[0]
        return len(buffer)

    def write(self, data: "bytes | bytearray", size: int) -> None:
        self._write(data, size)

    def offer(self, data: "bytes | bytearray", size: int) -> None:
        """A host that holds USB open and does not read would hold up each write for half a second or more.

        A poll only says whether there is room for one byte, so the line that fills the buffer still waits.
        Polling for each byte would take a twentieth of a Pico's time.
        """
        if self._writable is None:
            self._write(data, size)
            return
        if self._rest:
            self._send(self._rest, len(self._rest))
        if self._left_out and not self._rest:
            note, self._left_out = _UNREAD % self._left_out, 0
            self._send(note, len(note))
        if self._rest:
            self._left_out += 1
        else:
            self._send(data, size)

    def close(self) -> None:
        pass

    def _send(self, data: "bytes | bytearray", size: int) -> None:
        """What finds no room is kept, so that no line is cut."""
        sent = (self._write(data, size) or 0) if any(self._writable(0)) else 0
        if sent == size:
            self._rest = b""
        elif sent or data is not self._rest:
            self._rest = bytes(data[sent:size])
