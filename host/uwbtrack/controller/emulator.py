"""A board without hardware: an interpreter's console behind a pty."""

import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Self

from uwbtrack.controller import bundle
from uwbtrack.errors import InputError

_HEAP = "1M"  # objects and machine code are about twice as large as on a 32-bit board
_BOOT = f"import os\nif {bundle.BOOT_FILE!r} in os.listdir():\n execfile({bundle.BOOT_FILE!r})"
_CHUNK = 4096
_TURN = 0.05  # s


def interpreter() -> list[str]:
    """The command that runs MicroPython on this machine."""
    if find_spec("micropython_unix"):
        return [sys.executable, "-m", "micropython_unix"]
    if found := shutil.which("micropython"):
        return [found]
    raise InputError(
        "the emulator needs MicroPython: install uwbtrack with its `emu` extra (Linux on x86-64), "
        "or put a `micropython` of version 1.23 or later on the PATH"
    )


def interpreter_target() -> bundle.Target:
    """What to compile for, for `interpreter`."""
    ask = [*interpreter(), "-c", "import sys; print(getattr(sys.implementation, '_mpy', 0))"]
    answer = subprocess.run(ask, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60)
    if not answer.stdout.strip().isdigit():
        raise InputError(f"MicroPython does not start: {answer.stderr.strip()[-300:]}")
    return bundle.Target.of(int(answer.stdout))


def interpreter_board() -> list[str]:
    """The command that boots as a board does: main.py if there is one, then the prompt."""
    return [*interpreter(), "-X", f"heapsize={_HEAP}", "-i", "-c", _BOOT]


class EmulatedBoard:
    """Runs `command` in `folder`, which is the board's file system, and boots it again whenever it ends.

    Attributes:
        port: The serial port of its console. It outlives a reset, as that of a USB-to-UART bridge does.
    """

    def __init__(self, command: Sequence[str], folder: Path) -> None:
        import tty

        self._command = command
        self.folder = folder
        # The host's end stays open here too, or the pty would hang up between two hosts.
        self._pty, self._host_end = os.openpty()
        tty.setraw(self._host_end)
        os.set_blocking(self._pty, False)
        self.port = os.ttyname(self._host_end)
        self._reset = threading.Event()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def reset(self) -> None:
        """Cut the power for a moment."""
        self._reset.set()
        while self._reset.is_set() and self._thread.is_alive():
            self._closed.wait(_TURN / 10)

    def close(self) -> None:
        """Unplug the board."""
        if not self._closed.is_set():
            self._closed.set()
            self._thread.join()
            os.close(self._pty)
            os.close(self._host_end)

    def _run(self) -> None:
        # Without a HOME, the interpreter keeps no history and finds no libraries of the user's.
        environment = {key: value for key, value in os.environ.items() if key not in ("HOME", "MICROPYPATH")}
        while not self._closed.is_set():
            # Given the pty itself, the interpreter would change the host's terminal settings.
            console, board_end = socket.socketpair()
            with board_end:
                board = subprocess.Popen(
                    self._command,
                    cwd=self.folder,
                    env=environment,
                    stdin=board_end.fileno(),
                    stdout=board_end.fileno(),
                    stderr=subprocess.STDOUT,
                    start_new_session=True,
                )
            with console, suppress(ConnectionError):
                self._relay(console)
            with suppress(ProcessLookupError):
                os.killpg(board.pid, signal.SIGKILL)
            board.wait()
            self._reset.clear()

    def _relay(self, console: socket.socket) -> None:
        """Copy both ways until the board ends or is told to."""
        console.setblocking(False)
        waiting = b""  # for the board
        while not (self._reset.is_set() or self._closed.is_set()):
            sources: list[int | socket.socket] = [console] if waiting else [console, self._pty]
            readable, writable, _ = select.select(sources, [console] if waiting else [], [], _TURN)
            with suppress(BlockingIOError):
                if self._pty in readable:
                    waiting = os.read(self._pty, _CHUNK)
                if waiting and (writable or self._pty in readable):
                    waiting = waiting[console.send(waiting) :]
            if console in readable:
                if not (output := console.recv(_CHUNK)):
                    return
                with suppress(BlockingIOError):  # as on a UART, what nobody reads is lost
                    os.write(self._pty, output)


@contextmanager
def emulated_controller() -> Iterator[EmulatedBoard]:
    """Real MicroPython, freshly flashed."""
    if os.name != "posix":
        raise InputError("the emulator needs a pty, which Windows lacks; run it under WSL")
    with TemporaryDirectory(prefix="uwbtrack-emu-") as folder:
        bundle.write(bundle.build(interpreter_target()), Path(folder))
        with EmulatedBoard(interpreter_board(), Path(folder)) as board:
            yield board
