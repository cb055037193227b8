"""How much a board sends in a round, how much its link carries, and so how often it can range.

docs/recording.md derives the figures.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from uwbcore.uci.commands import INTERVAL, Plan
from uwbcore.uci.framer import HEADER
from uwbcore.uci.messages import QORVO
from uwbcore.uci.nxp import FRAME_TAPS
from uwbcore.uci.qorvo_keys import USUAL_TAPS

BITS_PER_BYTE = 10  # with the start and stop bits
FULL = 0.9  # share of its capacity from which a link counts as full
BRIDGE_BUFFER = 1024  # bytes; NXP's Zephyr bridge drops a longer packet

_STEP = 50  # ms; a chosen interval is a multiple of this
_SEGMENT = 255  # payload bytes in a packet
_RANGES_HEAD, _RANGE = 25, 31  # bytes of a range notification, and for each of its peers

_QORVO_HEAD = 45  # bytes of the diagnostics and of the reports on sent frames
_QORVO_FRAME = 41  # bytes for a received frame, beside its taps
_QORVO_TAP = 6
_QORVO_RESPONDER_FRAMES = 4  # control, poll, final and report
# Qorvo's firmware sends a block each time that its output task wakes: on a timer, and once for each packet.
_QORVO_BLOCK = 64  # bytes
_QORVO_PERIOD = 5  # ms

_NXP_HEAD, _NXP_FRAME = 16, 100  # bytes of a frame log, and for each frame and receiver
_NXP_WHOLE_CIR = 4108  # bytes at most; the firmware decides the length


class Load(NamedTuple):
    """What a board sends in one round."""

    size: int  # bytes
    packets: int


def round_load(plan: Plan, receivers: int = 1, cir_size: int = 0) -> Load:
    """What a board will send for `plan`.

    Args:
        receivers: NXP logs each frame once for each of them, unless the plan has a sole antenna.
        cir_size: The bytes of the taps of one of Qorvo's CIRs, where that has been seen.
    """
    peers = len(plan.anchors) if plan.responder is None else 1
    ranges = _segmented(_RANGES_HEAD + peers * _RANGE)
    if not plan.cirs:
        return ranges
    if plan.vendor == QORVO:
        frames = 2 * peers if plan.responder is None else _QORVO_RESPONDER_FRAMES
        cir_size = cir_size or _QORVO_TAP * (plan.taps or USUAL_TAPS)
        report = _segmented(_QORVO_HEAD + frames * (_QORVO_FRAME + cir_size))
    else:
        receivers = 1 if plan.sole_antenna else receivers
        whole = peers * receivers if plan.taps > FRAME_TAPS else 0
        report = Load(frame_log_size(peers, receivers) + whole * _NXP_WHOLE_CIR, 1 + whole)
    return Load(ranges.size + report.size, ranges.packets + report.packets)


def frame_log_size(peers: int, receivers: int) -> int:
    """The bytes of the one packet in which an NXP board logs a round's frames."""
    return _NXP_HEAD + peers * receivers * _NXP_FRAME


def _segmented(payload: int) -> Load:
    packets = math.ceil(payload / _SEGMENT)
    return Load(payload + packets * HEADER, packets)


@dataclass(frozen=True)
class Link:
    """The way from a board of `vendor` to its host. `baud` is None on the board's own USB."""

    vendor: str
    baud: int | None

    def __str__(self) -> str:
        return "the board's USB" if self.baud is None else f"the board's UART at {self.baud} baud"

    def carries(self, load: Load, interval: int) -> bool:
        """Whether it keeps up with this load every `interval` ms, with a margin."""
        return interval >= self._shortest(load)

    def interval_for(self, load: Load) -> int:
        """In ms: the usual interval, or else the shortest round figure at which it carries the load."""
        return max(INTERVAL, _STEP * math.ceil(self._shortest(load) / _STEP))

    def overload(self, load: Load, interval: int) -> str:
        """Why it does not carry this load, in words."""
        return f"{self} cannot carry a round of {load.size:,} bytes every {interval / 1000:g} s"

    def _shortest(self, load: Load) -> float:
        size = load.size / FULL
        on_the_wire = 1000 * BITS_PER_BYTE * size / self.baud if self.baud else 0.0
        if self.vendor != QORVO:
            return on_the_wire
        return max(on_the_wire, _QORVO_PERIOD * (size / _QORVO_BLOCK - load.packets))
