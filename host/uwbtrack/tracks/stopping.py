"""Ending a stream in good order, where nothing is written until its end."""

import signal
import threading
from collections.abc import Generator, Iterable

from uwbtrack.record import Record

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Stop(BaseException):
    """Breaks off the wait for a record."""


def until_stopped(records: Iterable[Record]) -> Generator[Record, None, None]:
    """`records`, up to the first Ctrl-C or `kill`. A second one has its usual effect.

    Only the wait for a record is broken off, never the work on the last one.
    """
    in_main = threading.current_thread() is threading.main_thread()
    usual = {
        number: handler for number in _SIGNALS if in_main and callable(handler := signal.getsignal(number))
    }
    source, waiting, stopped = iter(records), False, False

    def restore() -> None:
        for number, handler in usual.items():
            signal.signal(number, handler)

    def stop(*_: object) -> None:
        nonlocal stopped
        stopped = True
        restore()
        if waiting:
            raise _Stop

    try:
        for number in usual:
            signal.signal(number, stop)
        while True:
            waiting = True
            record = None if stopped else next(source, None)
            waiting = False
            if record is None:
                return
            yield record
    except _Stop:
        return
    finally:
        restore()
