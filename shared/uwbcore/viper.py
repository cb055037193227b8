"""Stand-ins for MicroPython's viper names, so that a program's own viper code also runs on CPython.

MicroPython never imports this module: there its compiler knows the names itself. The core's own
kernels are marked with `uwbcore.integer`.
"""

from collections.abc import Callable
from typing import Any, TypeVar

_F = TypeVar("_F", bound=Callable[..., Any])

KERNELS: list[Callable[..., Any]] = []
"""Every viper function imported so far."""


class micropython:
    """Namespace for the decorator, which MicroPython recognises only by its full name."""

    @staticmethod
    def viper(function: _F) -> _F:
        KERNELS.append(function)
        return function


def const(value: int) -> int:
    return value


def _view(buffer: Any) -> Any:
    return buffer


# The buffer already has the pointer's width: bytearray, array("H") and array("i").
ptr8 = ptr16 = ptr32 = _view
