"""An open port that keeps a transcript of all that passes."""

import time
from collections.abc import Callable
from contextlib import suppress

import serial

from uwbcore.uci.framer import Framer

READ_TIMEOUT = 0.05  # s; open the port with this


class Line:
    """Appends a line to `transcript` for each thing that happens.

    Attributes:
        heard: The bytes since `forget`.
        messages: The latest UCI message of each kind among them.
        sent: How many bytes have been sent.
    """

    def __init__(self, port: serial.Serial, transcript: list[str]) -> None:
        self.sent = 0
        self._port, self._transcript = port, transcript
        self._origin = time.monotonic()
        self._note(f"baud {port.baudrate}")
        self.forget()

    @property
    def baud(self) -> int:
        """The port's rate."""
        return self._port.baudrate

    def set_baud(self, baud: int) -> None:
        """Change the rate if the port has it, and forget what came at the old one."""
        if (old := self.baud) != baud:
            try:
                self._port.baudrate = baud
            except (ValueError, serial.SerialException):
                self._port.baudrate = old
            self._note(f"baud {self.baud}")
            self._port.reset_input_buffer()
            self.forget()

    def forget(self) -> None:
        """Begin `heard` and `messages` anew."""
        self.heard = b""
        self.messages: dict[int, bytes] = {}
        self._framer = Framer(self._on_message, lambda count: None)

    def send(self, data: bytes) -> None:
        """Send, or give up after a while if nothing takes the bytes."""
        self._note(f"tx {data.hex()}")
        self.sent += len(data)
        with suppress(serial.SerialTimeoutException):
            self._port.write(data)

    def listen(
        self, seconds: float, until: Callable[[], object] = bool, silence: float | None = None
    ) -> None:
        """Read for `seconds`, or `until` that holds, or until nothing has come for `silence` seconds."""
        start = latest = time.monotonic()
        while not until() and (now := time.monotonic()) - start < seconds:
            if data := self._port.read(1):
                data += self._port.read(self._port.in_waiting)
                latest = now
                self._note(f"rx {data.hex()}")
                self.heard += data
                self._framer.feed(data)
            else:
                self._framer.idle()
                if silence is not None and now - latest >= silence:
                    break
        if not until():
            self._framer.finish()  # a packet that was cut off may hide the answer

    def _on_message(self, kind: int, payload: bytes | bytearray | memoryview) -> None:
        self.messages[kind] = bytes(payload)

    def _note(self, text: str) -> None:
        self._transcript.append(f"{1000 * (time.monotonic() - self._origin):.0f} {text}")
