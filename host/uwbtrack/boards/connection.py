"""One port's thread: it starts the board, passes on all that happens, and reconnects after an unplug.

Nothing here waits for the tracker, so a slow one loses no bytes.
"""

import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress

import serial

from uwbcore.uci import session
from uwbcore.uci.commands import SR250, Plan
from uwbcore.uci.framer import IDLE_MS, Framer
from uwbcore.uci.messages import QORVO, RANGE_DATA
from uwbtrack.boards.advice import REPLUG, UART_IS_OFF, explained, next_step
from uwbtrack.boards.driver import Driver
from uwbtrack.boards.line_faults import LineWatch
from uwbtrack.boards.setups import Setup
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.formats.recording_file import MAX_CHUNK, Kind
from uwbtrack.ports import open_port

_REOPEN_PERIOD = 0.25  # s
_LINE_PERIOD = 1.0  # s between lines for a shell, which may need that long to come up


class Connection:
    """Opens its port at once, or raises InputError. `emit` takes each event; `stopping` ends `run`."""

    def __init__(self, setup: Setup, emit: Callable[[Kind, bytes], None], stopping: threading.Event) -> None:
        self.measured = False  # a distance has come in, or anything at all on a port that is listened to
        self._starts = 0
        self._setup = setup
        self._emit = emit
        self._stopping = stopping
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
        self._flowing = False
        self._said: set[str] = set()
        if self._setup.plan:
            self._drive(self._setup.plan)
        else:
            self._listen()

    def _drive(self, plan: Plan) -> None:
        driver = Driver(plan, self._setup.link, self._setup.receivers, self._warn)
        board, state, failure = driver.session, None, ""
        while board.state != session.STOPPED:
            if self._stopping.is_set():
                board.stop()
            command = driver.poll(int(time.monotonic() * 1000))
            if board.state != state:
                state = board.state
                if state == session.STARTING:
                    self._starts += 1
                    self._emit(Kind.START, b"")
                elif state == session.FAILED and (self.measured or self._starts > 1):
                    self._warn_once(f"{explained(board.problem, plan.vendor)}; still trying")
                elif state == session.FAILED:
                    failure = self._why_it_failed(driver, plan.vendor)
                    board.stop()
            self._send(command)
            self._receive(driver)
            self.measured |= driver.ranged
        if failure:
            raise InputError(f"{self._setup.port.name}: {failure}")

    def _why_it_failed(self, driver: Driver, vendor: str) -> str:
        problem = driver.session.problem
        if driver.speaks_uci:
            return explained(problem, vendor)
        cause = f"{problem}; {self._watch.why_no_answer()}"
        if self._watch.has_heard_text:
            return cause
        if vendor != QORVO:  # the bridge may answer for itself, so a few bytes say nothing of the chip
            return f"{cause}. Its chip may have lost its firmware: {next_step(problem, vendor)}"
        if self._setup.uart and not self._watch.has_heard:
            return f"{cause}. Use the board's own USB socket: {UART_IS_OFF}"
        return f"{cause}. If it is the right board, {REPLUG}"

    def _listen(self) -> None:
        def on_message(kind: int, _: object) -> None:
            self._watch.speaks_uci |= kind == RANGE_DATA

        framer = Framer(on_message, lambda count: None)
        lines, due = list(self._setup.lines), time.monotonic()
        while not self._stopping.is_set():
            if lines and time.monotonic() >= due:
                self._send(lines.pop(0))
                due = time.monotonic() + _LINE_PERIOD
            self.measured |= self._receive(framer)
            self._warn_once(self._watch.listening_fault(time.monotonic()))
            if self._setup.uart:
                self._warn_once(self._watch.overload(time.monotonic()))

    def _send(self, data: bytes) -> None:
        if data:
            self._emit(Kind.SENT, data)
            with suppress(serial.SerialTimeoutException):  # as if the board had not heard
                self._serial.write(data)

    def _receive(self, reader: Driver | Framer) -> bool:
        data = self._serial.read(1)
        if data:
            data += self._serial.read(min(self._serial.in_waiting, MAX_CHUNK - 1))
            self._emit(Kind.RECEIVED, data)
            self._watch.take(data, time.monotonic())
            reader.feed(data)
        elif self._flowing:
            self._emit(Kind.IDLE, b"")
            reader.idle()
        self._flowing = bool(data)
        return self._flowing

    def _warn_once(self, message: str | None) -> None:
        if message and message not in self._said:
            self._said.add(message)
            self._warn(message)

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self._setup.port.name}: {message}", InputWarning, stacklevel=1)
