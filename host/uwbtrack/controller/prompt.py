"""MicroPython's prompt on a board, through mpremote."""

import io
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from uwbcore.link_messages import PROMPT_FILE
from uwbtrack.errors import InputError
from uwbtrack.ports import TERMINAL_ERRORS, open_port

PATIENCE = 15.0  # s; a running controller resets on its way to the prompt, and its USB port with it
# struct.error comes from a reply that is cut short.
LINE_FAULTS: tuple[type[Exception], ...] = (TransportError, OSError, struct.error, *TERMINAL_ERRORS)

_ATTEMPT = 1.0  # s
_BYTE_TIMEOUT = 1.0  # s
# `f` is the file that an interrupted copy left open. Closed later, it would overwrite the new copy.
# Ctrl-C may have ended main.py before it took PROMPT_FILE away, which would keep the next boot at the prompt.
_PREPARE = f"""import os, sys
for tidy in (lambda: f.close(), lambda: os.remove({PROMPT_FILE!r})):
    try:
        tidy()
    except Exception:
        pass"""


class NoPrompt(InputError):
    """The port is there, but MicroPython does not answer on it."""


@contextmanager
def prompt(port: str, baud: int) -> Iterator[SerialTransport]:
    """Stop whatever runs on the board, and yield its raw prompt with `os` and `sys` imported."""
    with redirect_stdout(io.StringIO()):  # mpremote prints what it does not understand
        board = _reach(port, baud)
    try:
        yield board
    except LINE_FAULTS as error:
        raise InputError(f"{port}: {_cause(error)}; run the same command again") from error
    finally:
        _close(board)


def last_line(error: TransportExecError) -> str:
    """The exception that ended a command on the board."""
    return str(error.error_output).strip().splitlines()[-1]


def _cause(error: Exception) -> str:
    text = last_line(error) if isinstance(error, TransportExecError) else repr(error)
    if "ENOSPC" in text or "OSError: 28" in text or getattr(error, "errno", None) == 28:
        return "the board's file system is full: make room with `mpremote rm`"
    if isinstance(error, TransportExecError):
        return f"the board reports {text}"
    return f"flashing broke off ({error})"


def _reach(port: str, baud: int) -> SerialTransport:
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        try:
            board = SerialTransport(port, baud)
        except LINE_FAULTS:
            time.sleep(_ATTEMPT / 4)
            continue
        try:
            board.serial.timeout = board.serial.write_timeout = _BYTE_TIMEOUT
            _knock(board, deadline)
            board.exec(_PREPARE)
        except LINE_FAULTS:
            _close(board)
        else:
            return board
    open_port(port, baud).close()  # names the cause, if that lies with the port
    raise NoPrompt(
        f"no MicroPython answers on {port}. `uwbtrack doctor {port}` says what is there. If it is to be the "
        "controller, install MicroPython 1.23 or later on it (https://micropython.org/download/), "
        "or check that this is its console and no --link UART"
    )


def _knock(board: SerialTransport, deadline: float) -> None:
    """The port stays open while it lasts: opening one resets some boards, which starts the firmware again."""
    while True:
        try:
            board.enter_raw_repl(soft_reset=False, timeout_overall=_ATTEMPT)
            return
        except TransportError:
            if time.monotonic() >= deadline:
                raise


def _close(board: SerialTransport) -> None:
    with suppress(OSError):
        board.close()
    board.serial.close()  # mpremote does not get this far if the port is gone
