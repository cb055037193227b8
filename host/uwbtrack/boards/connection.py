"""One port's thread: it starts the board, passes on all that happens, and reconnects after an unplug.

Nothing here waits for the tracker, so a slow one loses no bytes.
"""

import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress

import serial

from uwbcore.layout import TIME_MASK
from uwbcore.uci import session
from uwbcore.uci.commands import SR250
from uwbcore.uci.framer import IDLE_MS, Framer
from uwbcore.uci.messages import DEVICE_STATE, GENERIC_ERROR, RANGE_DATA, RESET, RESPONSE
from uwbtrack.boards.line_faults import LineWatch
from uwbtrack.boards.roll_call import RollCall
from uwbtrack.boards.setups import Setup
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.formats.recording_file import MAX_CHUNK, Kind
from uwbtrack.ports import open_port

_REOPEN_PERIOD = 0.25  # s
_LINE_PERIOD = 1.0  # s between lines for a shell, which may need that long to come up


class Connection:
    """Opens its port at once, or raises InputError. `emit` takes each event; `stopping` ends `run`."""

    def __init__(self, setup: Setup, emit: Callable[[Kind, bytes], None], stopping: threading.Event) -> None:
        self.measured = False  # a round has come in, or anything at all on a port that is listened to
        self._started = False
        self._setup = setup
        self._emit = emit
        self._stopping = stopping
        self._roll_call = RollCall(setup.plan.anchors if setup.plan and setup.plan.responder is None else ())
        self._serial = self._open()

    def run(self) -> None:
        """Serve the port until told to stop. Raises InputError if the board cannot be started at first."""
        while True:
            try:
                return self._serve()
            except OSError:
                self._emit(Kind.LOST, b"")
                self._warn("the port has gone; waiting for it to come back")
            finally:
                self.close()
            if not self._reopen():
                return
            self._warn("the port is back")

    def close(self) -> None:
        """Let go of the port."""
        with suppress(Exception):  # a port that is gone raises termios.error too
            if self._serial.rtscts:
                self._serial.reset_output_buffer()  # closing would wait for CTS
        self._serial.close()

    def _open(self) -> serial.Serial:
        port = self._setup.port
        return open_port(port.name, port.baud, timeout=IDLE_MS / 1000, rtscts=port.board == SR250)

    def _reopen(self) -> bool:
        while not self._stopping.wait(_REOPEN_PERIOD):
            with suppress(InputError):  # a new port is briefly busy or forbidden, too
                self._serial = self._open()
                return True
        return False

    def _serve(self) -> None:
        self._watch = LineWatch(self._setup.port.baud, time.monotonic())
        self._framer = Framer(self._on_message, lambda count: None)
        self._session = self._setup.plan and session.Session(self._setup.plan, self._warn)
        self._flowing = False
        self._said: set[str] = set()
        if self._session:
            self._drive(self._session)
        else:
            self._listen()

    def _drive(self, board: session.Session) -> None:
        state = None
        while board.state != session.STOPPED:
            if self._stopping.is_set():
                board.stop()
            command = board.poll(int(time.monotonic() * 1000) & TIME_MASK)
            if board.state != state:
                state = board.state
                self._on_state(board)
            self._send(command)
            self._receive()
        if not self._started and board.problem:
            reason = self._watch.why_no_answer()
            raise InputError(f"{self._setup.port.name}: {board.problem}{'; ' if reason else ''}{reason}")

    def _on_state(self, board: session.Session) -> None:
        if board.state == session.STARTING:
            self._framer.finish()
            self._emit(Kind.START, b"")
        elif board.state == session.RANGING:
            self._started = True
        elif board.state == session.FAILED and self._started:
            self._warn_once(f"{board.problem}; still trying")
        elif board.state == session.FAILED:
            board.stop()

    def _listen(self) -> None:
        lines, due = list(self._setup.lines), time.monotonic()
        while not self._stopping.is_set():
            if lines and time.monotonic() >= due:
                self._send(lines.pop(0))
                due = time.monotonic() + _LINE_PERIOD
            self.measured |= self._receive()
            self._warn_once(self._watch.listening_fault(time.monotonic()))

    def _send(self, data: bytes) -> None:
        if data:
            self._emit(Kind.SENT, data)
            with suppress(serial.SerialTimeoutException):  # as if the board had not heard
                self._serial.write(data)

    def _receive(self) -> bool:
        data = self._serial.read(1)
        if data:
            data += self._serial.read(min(self._serial.in_waiting, MAX_CHUNK - 1))
            self._emit(Kind.RECEIVED, data)
            self._watch.take(data, time.monotonic())
            self._framer.feed(data)
        elif self._flowing:
            self._emit(Kind.IDLE, b"")
            if self._session and self._session.state != session.RANGING:
                self._framer.finish()  # a packet that the reset cut off would swallow the responses
            else:
                self._framer.idle()
        self._flowing = bool(data)
        self._warn_once(self._watch.overload(time.monotonic()))
        return self._flowing

    def _on_message(self, kind: int, payload: bytes | bytearray) -> None:
        self._watch.speaks_uci |= kind in (RESET + RESPONSE, DEVICE_STATE, GENERIC_ERROR, RANGE_DATA)
        if kind == RANGE_DATA:
            self.measured = True
            for message in self._roll_call.take(payload):
                self._warn(message)
        if self._session:
            self._session.take(kind, payload)

    def _warn_once(self, message: str | None) -> None:
        if message and message not in self._said:
            self._said.add(message)
            self._warn(message)

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self._setup.port.name}: {message}", InputWarning, stacklevel=1)
