"""A CIR as an object that can be kept."""

import struct

from uwbcore.integer import ON_HOST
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


if ON_HOST:
    from array import array

    from uwbcore.uci import tables, taps

    __all__ += ["LayoutCheck", "peak"]

    class LayoutCheck:
        """`taps.accepts` for CIRs as objects: does the signal begin at the first path?"""

        def __init__(self) -> None:
            self.votes = 0

        def accepts(self, cir: Cir) -> bool:
            """Count this CIR's vote, and say whether it is believed."""
            words, work = array("i", [0] * tables.CIR_WORDS), array("i", [self.votes])
            path = tables.NOTHING if cir.first_path is None else cir.first_path
            taps.describe(words, 0, cir.count, 0, cir.width, path)
            believed = taps.accepts(cir.data, words, 0, work, 0)
            self.votes = work[0]
            return believed

    def peak(values: "Sequence[int]") -> int:
        """The largest size among `values`."""
        return max(map(abs, values), default=0)
