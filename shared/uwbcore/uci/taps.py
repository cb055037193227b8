"""A CIR's taps where they lie in a report, and their place on the distance axis. `tables` names its words."""

from uwbcore.integer import ReadOnlyBytes, Words
from uwbcore.layout import MAX_TAPS
from uwbcore.uci import tables as t

TAP_UM = 300_183  # between taps: 1 / 998.4 MHz, in air
SUBTAPS = 64  # chips count the first path's position in 64ths of a tap

_EDGE = 2  # taps by which a pulse begins before its reported first path
_PULSE = 8  # taps after the first path in which its energy must show
_RISE = 2  # ratio of that energy's amplitude to anything before it
_WEAKEST = 20  # ratio of the strongest tap to the weakest first path believed
_MAX_VOTES = 32  # by which one side can lead, so that a change shows soon
_LOUDEST = 1 << 25  # far above any accumulator's values


def describe(words: Words, cir: int, taps: int, at: int, width: int, path: int) -> None:
    """Note a CIR in the words from `cir` on."""
    words[cir + t.CIR_TAPS], words[cir + t.CIR_AT], words[cir + t.CIR_WIDTH] = taps, at, width
    words[cir + t.CIR_PATH], words[cir + t.CIR_GUESSED] = path, 0


def part(data: ReadOnlyBytes, at: int, width: int) -> int:
    """The I or Q at `at`, of 2 to 4 bytes."""
    return (
        ((data[at + width - 1] ^ 0x80) - 0x80) << 8 * width - 8
        | (data[at + 2] << 16 if width > 3 else 0)
        | (data[at + 1] << 8 if width > 2 else 0)
        | data[at]
    )


def skipped_taps(count: int, path: int) -> int:
    """How many taps to leave out at the start, so that MAX_TAPS round the first path remain."""
    return max(0, min(count - MAX_TAPS, path // SUBTAPS - MAX_TAPS // 2))


def lead_mm(path: int) -> int:
    """The distance from tap 0 to the first path."""
    return (path // SUBTAPS * TAP_UM + path % SUBTAPS * TAP_UM // SUBTAPS + 500) // 1000


def accepts(data: ReadOnlyBytes, words: Words, cir: int, work: Words, votes: int) -> bool:
    """The test of a layout that no capture confirms: does the signal begin at the first path?

    A layout is the same for all of a board's CIRs, so they vote, in `work[votes]`. One by one, the test would
    refuse those that matter most, where a blockage makes the chip's first path late, and pass many of a
    wrong layout.
    """
    path, count, width = words[cir + t.CIR_PATH], words[cir + t.CIR_TAPS], words[cir + t.CIR_WIDTH]
    if path == t.NOTHING or path >= count * SUBTAPS:
        return False
    start, size = words[cir + t.CIR_AT], 2 * width
    edge = start + size * max(0, path // SUBTAPS - _EDGE)
    end = start + size * min(count, path // SUBTAPS + _PULSE)
    before, pulse = _peak(data, start, edge, width), _peak(data, edge, end, width)
    after = _peak(data, end, start + size * count, width)
    if not (before or pulse or after):  # a dead accumulator is a fault of its own, for `analyze` to name
        return work[votes] >= 0
    vote = 1 if pulse > _RISE * before and pulse * _WEAKEST >= after else -1
    work[votes] = max(-_MAX_VOTES, min(work[votes] + vote, _MAX_VOTES))
    return work[votes] > 0


def _peak(data: ReadOnlyBytes, start: int, end: int, width: int) -> int:
    low = high = 0
    for at in range(start, end, width):
        value = part(data, at, width)
        if value > high:
            high = value
        elif value < low:
            low = value
    return min(max(high, -max(low, -_LOUDEST)), _LOUDEST)
