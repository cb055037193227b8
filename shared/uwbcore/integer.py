"""The marks of integer Python: the part of Python that `uwbcore.lowering` turns into machine code.

Code that uses them is still ordinary Python. docs/extending.md lists what it may contain.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable
    from typing import Any, TypeAlias, TypeVar

    Words: TypeAlias = array[int]  # array("i"): signed, 32 bits
    Halves: TypeAlias = array[int]  # array("H"): unsigned, 16 bits
    Bytes: TypeAlias = bytearray | memoryview  # unsigned, 8 bits
    ReadOnlyBytes: TypeAlias = bytes | bytearray | memoryview
    _Function = TypeVar("_Function", bound=Callable[..., Any])
else:
    Words = Halves = Bytes = ReadOnlyBytes = object

# What stands under `if ON_HOST:`, in a module or a class, is left out of the firmware.
ON_HOST = sys.implementation.name != "micropython"


def kernel(function: "_Function") -> "_Function":
    """Marks a function that ordinary Python calls, and that a controller runs as machine code.

    The functions that it calls are lowered with it, and need no mark.
    """
    return function
