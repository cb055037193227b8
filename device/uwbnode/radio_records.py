"""From a measurement of a round to the tracker's record."""

from uwbcore import layout
from uwbcore.integer import Halves, ReadOnlyBytes, Words, kernel
from uwbcore.uci import tables as t
from uwbcore.uci.range_data import measurement, succeeded
from uwbcore.uci.taps import SUBTAPS, TAP_UM, lead_mm, part, skipped_taps

_INT32_MAX = 0x7FFFFFFF


@kernel
def load(
    ranging: Words, index: int, reports: ReadOnlyBytes, addresses: Words, record: Words, taps: Halves
) -> bool:
    """Fill `record`, but for its time, and `taps`. False if the measurement failed or is not the site's.

    `addresses` are those of the site's anchors, and then -1.
    """
    m, anchor = measurement(index), 0
    while 0 <= addresses[anchor] != ranging[m + t.ADDRESS]:
        anchor += 1
    longer = ranging[m + t.ADDRESS + 1] | ranging[m + t.ADDRESS + 2] | ranging[m + t.ADDRESS + 3]
    if longer or addresses[anchor] < 0 or not succeeded(ranging, index):
        return False
    record[layout.REC_ANCHOR], record[layout.REC_RANGE] = anchor, ranging[m + t.DISTANCE]
    record[layout.REC_FLAGS] = layout.HAS_RANGE
    record[layout.REC_START] = record[layout.REC_STEP] = record[layout.REC_TAPS] = 0
    count, path, width = ranging[m + t.CIR_TAPS], ranging[m + t.CIR_PATH], ranging[m + t.CIR_WIDTH]
    if count < layout.MIN_TAPS or path == t.NOTHING:
        return True
    skip = skipped_taps(count, path)
    record[layout.REC_FLAGS] |= layout.COMPLEX
    record[layout.REC_START] = record[layout.REC_RANGE] - lead_mm(path - skip * SUBTAPS)
    record[layout.REC_STEP], record[layout.REC_TAPS] = TAP_UM, min(count, layout.MAX_TAPS)
    _scale(reports, ranging[m + t.CIR_AT] + 2 * width * skip, width, taps, 2 * record[layout.REC_TAPS])
    return True


def _scale(data: ReadOnlyBytes, start: int, width: int, taps: Halves, count: int) -> None:
    """Copy `count` values, divided by the least power of two that makes them all fit 16 bits."""
    sizes, shift = 0, 0
    for k in range(count):
        sizes |= abs(max(part(data, start + k * width, width), -_INT32_MAX))
    while sizes >> shift > 0x7FFF:
        shift += 1
    for k in range(count):
        taps[k] = part(data, start + k * width, width) >> shift & 0xFFFF
