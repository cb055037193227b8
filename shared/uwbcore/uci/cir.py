"""A CIR as an object that can be kept."""

import struct

from uwbcore.layout import MAX_TAPS
from uwbcore.uci.taps import SUBTAPS, TAP_UM, lead_mm, part, skipped_taps

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from uwbcore.uci.messages import Bytes

__all__ = ["SUBTAPS", "TAP_UM", "Cir"]


class Cir:
    """Taps as signed little-endian I, Q pairs of `width` bytes each; at most MAX_TAPS round the first path.

    Attributes:
        first_path: The chip's first path, in 64ths of a tap from tap 0. None if it is not known.
        guessed: `first_path` rests on a reading of the bytes that no capture confirms.
    """

    guessed = False

    def __init__(self, data: "Bytes", width: int, first_path: "int | None") -> None:
        size = 2 * width
        skip = skipped_taps(len(data) // size, first_path or 0)
        self.data = data[skip * size : (skip + MAX_TAPS) * size]
        self.width = width
        self.first_path = None if first_path is None else first_path - skip * SUBTAPS
        self.count = len(self.data) // size

    def values(self) -> "Sequence[int]":
        """I and Q of each tap in turn."""
        if self.width == 3:
            return [part(self.data, at, 3) for at in range(0, len(self.data), 3)]
        return struct.unpack("<%d%s" % (2 * self.count, "h" if self.width == 2 else "i"), self.data)

    def start(self, distance: int) -> "int | None":
        """Where tap 0 lies, in mm, if the first path lies at `distance` mm."""
        return None if self.first_path is None else distance - lead_mm(self.first_path)
