"""Live ports as the lines of a recording, saved as they happen.

Live records are decoded from these very lines, so the saved file gives the same ones.
"""

import queue
import signal
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Self

from uwbtrack.boards.connection import Connection
from uwbtrack.boards.setups import Setup
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.formats.recording_file import Event, Header, Kind, Writer

_WAKE_PERIOD = 0.1  # s
_MAX_BACKLOG = 10_000  # ms
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class LiveRecording:
    """A context manager that runs the ports; iterate over it for the recording's lines.

    The iteration ends, with the boards stopped and every saved line given out, after `duration` seconds or
    on Ctrl-C or `kill`. Leaving the context stops the boards too, and raises what went wrong with
    a board or the file.
    """

    def __init__(self, setups: Sequence[Setup], save: Path | None, duration: float | None) -> None:
        if duration is not None and not duration > 0:
            raise InputError(f"--duration is in seconds and above 0, not {duration:g}")
        self._header = Header(round(time.time(), 3), tuple(setup.port for setup in setups))
        self._origin = time.monotonic()
        self._setups, self._save, self._duration = setups, save, duration
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._order = threading.Lock()
        self._stopping = threading.Event()
        self._signalled = False
        self._connections: list[Connection] = []
        self._writer: Writer | None = None
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for index, setup in enumerate(self._setups):
                self._connections.append(Connection(setup, partial(self._emit, index), self._stopping))
                stack.callback(self._connections[-1].close)
            if self._save is not None:
                self._writer = Writer(self._save)
                stack.callback(self._close_writer, self._writer)
                self._writer.write(self._header.line())
            stack.enter_context(self._catching_signals())
            self._supervisor = threading.Thread(target=self._supervise, daemon=True)
            self._supervisor.start()
            stack.callback(self._supervisor.join)
            stack.callback(self._stopping.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
        if self._failure:
            raise self._failure

    def __iter__(self) -> Iterator[bytes]:
        yield self._header.line()
        warned = False
        while self._supervisor.is_alive() or not self._events.empty():
            try:
                event = self._events.get(timeout=_WAKE_PERIOD)
            except queue.Empty:
                continue
            if not warned and self._now() - event.ms > _MAX_BACKLOG:
                warned = True
                message = f"the output is {_MAX_BACKLOG // 1000} s behind the boards; nothing is lost"
                warnings.warn(message, InputWarning, stacklevel=1)
            yield event.line()

    def _now(self) -> int:
        return int(1000 * (time.monotonic() - self._origin))

    def _supervise(self) -> None:
        threads = [threading.Thread(target=self._run, args=[each], daemon=True) for each in self._connections]
        for thread in threads:
            thread.start()
        while not (self._stopping.wait(_WAKE_PERIOD) or self._signalled):
            if self._duration is not None and self._now() >= 1000 * self._duration:
                break
            if writer := self._writer:
                writer.sync()
        self._stopping.set()
        for thread in threads:
            thread.join()

    def _run(self, connection: Connection) -> None:
        try:
            connection.run()
        except Exception as error:
            self._fail(error)

    def _emit(self, port: int, kind: Kind, data: bytes) -> None:
        with self._order:
            event = Event(self._now(), port, kind, data)
            try:
                if self._writer:
                    self._writer.write(event.line())
            except OSError as error:
                self._writer = None
                self._fail(error)
            self._events.put(event)

    def _fail(self, error: Exception) -> None:
        self._failure = self._failure or error
        self._stopping.set()

    def _close_writer(self, writer: Writer) -> None:
        """A start that failed leaves no file in the way of the next try."""
        with self._order:
            self._writer = None
        writer.close(keep=not self._failure or any(each.measured for each in self._connections))

    @contextmanager
    def _catching_signals(self) -> Iterator[None]:
        """The first signal ends the stream in good order; a second one has its usual effect."""
        in_main = threading.current_thread() is threading.main_thread()
        usual = {number: signal.getsignal(number) for number in _STOP_SIGNALS if in_main}
        if hasattr(signal, "SIGHUP") and usual.get(signal.SIGHUP) is signal.SIG_IGN:
            del usual[signal.SIGHUP]  # under nohup

        def restore() -> None:
            for number, handler in usual.items():
                signal.signal(number, handler)

        def stop(*_: object) -> None:
            self._signalled = True
            restore()

        for number in usual:
            signal.signal(number, stop)
        try:
            yield
        finally:
            restore()
