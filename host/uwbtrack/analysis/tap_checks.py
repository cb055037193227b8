"""The marks that a bad read leaves in a single CIR."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.analysis import faults
from uwbtrack.analysis.faults import Fault

# A decoder that mishandles the sign piles the small negative values up at one of these levels.
_PILES = {
    2.0**16: faults.UNSIGNED,
    2.0**18: faults.SIGN_NOT_EXTENDED,
    2.0**24: faults.UNSIGNED,
    2.0**32: faults.UNSIGNED,
    -(2.0**15): faults.SIGN_AND_MAGNITUDE,
    -(2.0**17): faults.SIGN_AND_MAGNITUDE,
    -(2.0**23): faults.SIGN_AND_MAGNITUDE,
}
_SMALLEST_PILE = 2**14
_MIN_RUN = 8  # taps that are zero, or repeat, too many for chance
_MIN_WINDOW = 32  # taps; a shorter window may hold nothing but signal


def tap_fault(taps: NDArray[Any], level: NDArray[Any]) -> Fault | None:
    """What is wrong with one CIR, whose magnitudes are `level`. The first cause found hides its effects."""
    ordered = np.sort(level)
    peak = float(ordered[-1])
    if peak == 0:
        return faults.ALL_ZERO
    if peak > _SMALLEST_PILE:
        if taps.dtype.kind == "c":
            values = np.concatenate([taps.real, taps.imag])
            fault = faults.DUMMY_BYTE if _is_shifted_by_a_byte(values) else _pile_in_values(values)
        else:
            fault = _pile_in_magnitudes(level, peak)
        if fault:
            return fault
    if len(ordered) > _MIN_RUN and ordered[_MIN_RUN - 1] == 0 and _has_zero_runs(level):
        return faults.ZERO_RUNS
    if _is_periodic(taps):
        return faults.REPEATED
    return faults.NO_PATH if _is_noise(ordered) else None


def _pile_in_values(values: NDArray[Any]) -> Fault | None:
    lowest, highest = values.min(), values.max()
    extreme = highest if lowest >= 0 else lowest
    for pile, fault in _PILES.items():
        if 15 / 16 < extreme / pile <= 1:
            piled = np.count_nonzero(values / pile > 15 / 16)
            small_negatives = np.any((values < 0) & (values > -abs(pile) / 16))
            small = np.count_nonzero(np.abs(values) < abs(pile) / 16)
            if min(piled, small) >= max(2, len(values) / 20) and not small_negatives:
                return fault
    return None


def _pile_in_magnitudes(level: NDArray[Any], peak: float) -> Fault | None:
    """A noise tap with one negative part lands on the pile, and one with two at root 2 times that."""
    for pile, fault in _PILES.items():
        if 0.98 < peak / (abs(pile) * math.sqrt(2)) < 1.001:
            one = np.count_nonzero(np.abs(level / abs(pile) - 1) < 0.02)
            both = np.count_nonzero(level > 0.98 * peak)
            if one and one + both >= 0.3 * len(level):
                return fault
    return None


def _is_shifted_by_a_byte(values: NDArray[Any]) -> bool:
    """The top byte of a small number is near 0x00 or 0xFF. One byte late, it is the next one's low byte."""
    low_bytes = (values[np.abs(values) >= 1024] + 128) % 256 - 128
    if len(low_bytes) < _MIN_RUN:
        return False
    signs = np.count_nonzero(np.abs(low_bytes + 0.5) < 4)  # by chance, 1 in 32
    return bool(signs >= 0.35 * len(low_bytes) and np.any(low_bytes == -1))


def _has_zero_runs(level: NDArray[Any]) -> bool:
    """Noise that rounds to zero leaves many short runs; a failed read leaves only long ones."""
    edges = np.flatnonzero(np.diff(level == 0, prepend=False, append=False))
    runs = edges[1::2] - edges[::2]
    return bool(np.all((runs >= _MIN_RUN) | (runs == 1)) and runs[runs > 1].sum() >= 0.9 * runs.sum())


def _is_periodic(taps: NDArray[Any]) -> bool:
    periods = (taps[1 : len(taps) // 2 + 1] == taps[0]).nonzero()[0] + 1
    return len(taps) >= 2 * _MIN_RUN and any(np.array_equal(taps[p:], taps[:-p]) for p in periods[:16])


def _is_noise(ordered: NDArray[Any]) -> bool:
    """The strongest of n Rayleigh taps exceeds (ln n + 4) times their mean power in 2 % of CIRs."""
    count = len(ordered)
    power = ordered[count // 4] ** 2 / -math.log(0.75)
    return bool(count >= _MIN_WINDOW and ordered[-1] ** 2 < (math.log(count) + 4) * power)
