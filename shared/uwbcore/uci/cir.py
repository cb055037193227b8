"""A CIR as it comes off the wire, and its place on the distance axis."""

import struct

from uwbcore.layout import MAX_TAPS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from uwbcore.uci.messages import Bytes

TAP_UM = 300_183  # between taps: 1 / 998.4 MHz, in air
SUBTAPS = 64  # chips count the first path's position in 64ths of a tap

_EDGE = 2  # taps by which a pulse begins before its reported first path
_PULSE = 8  # taps after the first path in which its energy must show
_RISE = 2  # ratio of that energy's amplitude to anything before it
_WEAKEST = 20  # ratio of the strongest tap to the weakest first path believed
_MAX_VOTES = 32  # by which one side can lead, so that a change shows soon


class Cir:
    """Taps as signed little-endian I, Q pairs of `width` bytes each; at most MAX_TAPS round the first path.

    Attributes:
        first_path: The chip's first path, in 64ths of a tap from tap 0. None if it is not known.
        guessed: `first_path` rests on a reading of the bytes that a LayoutCheck must bear out.
    """

    guessed = False

    def __init__(self, data: "Bytes", width: int, first_path: "int | None") -> None:
        size = 2 * width
        excess = len(data) // size - MAX_TAPS
        if excess > 0:
            skip = max(0, min(excess, (first_path or 0) // SUBTAPS - MAX_TAPS // 2))
            data = data[skip * size : (skip + MAX_TAPS) * size]
            if first_path is not None:
                first_path -= skip * SUBTAPS
        self.data = data
        self.width = width
        self.first_path = first_path
        self.count = len(data) // size

    def values(self) -> "Sequence[int]":
        """I and Q of each tap in turn."""
        data = self.data
        if self.width == 3:
            return [
                data[at] | data[at + 1] << 8 | ((data[at + 2] ^ 0x80) - 0x80) << 16
                for at in range(0, len(data), 3)
            ]
        return struct.unpack("<%d%s" % (2 * self.count, "h" if self.width == 2 else "i"), data)

    def start(self, distance: int) -> "int | None":
        """Where tap 0 lies, in mm, if the first path lies at `distance` mm."""
        if self.first_path is None:
            return None
        return distance - (self.first_path * TAP_UM + SUBTAPS * 500) // (SUBTAPS * 1000)


class LayoutCheck:
    """The test of a layout that no capture confirms: does the signal begin at the first path?

    A layout is the same for all of a board's CIRs, so they vote. One by one, the test would refuse those
    that matter most, where a blockage makes the chip's first path late, and pass many of a wrong layout.
    """

    def __init__(self) -> None:
        self._votes = 0

    def accepts(self, cir: Cir) -> bool:
        """Count this CIR's vote, and say whether it is believed."""
        if cir.first_path is None or cir.first_path >= cir.count * SUBTAPS:
            return False
        values = cir.values()
        tap = cir.first_path // SUBTAPS
        edge, end = 2 * max(0, tap - _EDGE), 2 * (tap + _PULSE)
        before, pulse, after = peak(values[:edge]), peak(values[edge:end]), peak(values[end:])
        if not (before or pulse or after):  # a dead accumulator is a fault of its own, for `analyze` to name
            return self._votes >= 0
        vote = 1 if pulse > _RISE * before and pulse * _WEAKEST >= after else -1
        self._votes = max(-_MAX_VOTES, min(self._votes + vote, _MAX_VOTES))
        return self._votes > 0


def peak(values: "Sequence[int]") -> int:
    """The largest size among `values`."""
    return max(max(values), -min(values)) if values else 0
