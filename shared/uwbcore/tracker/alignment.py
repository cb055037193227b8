"""A chip reports a first path of its own. Ours is held to it, so that a CIR can only add to the range."""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import clamp, rounded
from uwbcore.tracker.memory import (
    C_DISTANCE,
    C_LEVEL,
    C_POWER,
    CHIP,
    COMPARED,
    COMPONENT_WORDS,
    COMPONENTS,
    COMPONENTS_END,
    FIRST,
    RANGE,
    RANGED,
    SHIFT,
)

_AGREE = 150  # within which two first paths are the same
_MEMORY = 64  # records
_MAX_SHIFT = 4000 << 8


def end_with_range(m: Words, at: int) -> None:
    """Make the chip's own range the last component, at the address `at`."""
    m[at + C_DISTANCE] = m[RANGE]
    m[at + C_POWER] = 0
    m[at + C_LEVEL] = 0
    m[COMPONENTS_END] = at + COMPONENT_WORDS
    m[FIRST] = COMPONENTS


def align(m: Words) -> None:
    """Leave the components as the filter is to see them."""
    first = m[FIRST]
    if m[CHIP] == 0 or m[COMPONENTS_END] == COMPONENTS or m[first + C_POWER] == 0:
        return
    shift = rounded(m[SHIFT], 8)
    if m[RANGED]:
        gap = m[first + C_DISTANCE] - shift - m[RANGE]
        # A steady gap on strong first paths is the fault of our pulse, not of the channel.
        strongest = 0
        for at in range(COMPONENTS, m[COMPONENTS_END], COMPONENT_WORDS):
            strongest = max(strongest, m[at + C_POWER])
        if m[first + C_POWER] >= strongest >> 1:
            m[COMPARED] = min(m[COMPARED] + 1, _MEMORY)
            m[SHIFT] += (clamp(gap, -_AGREE, _AGREE) << 9) // (m[COMPARED] + 1)
            m[SHIFT] = clamp(m[SHIFT], -_MAX_SHIFT, _MAX_SHIFT)
        if gap > _AGREE:  # the chip found a path that lies under our threshold
            end_with_range(m, COMPONENTS)
            return
        if gap < -_AGREE:  # we found one that lies under the chip's, or noise
            for k in range(COMPONENT_WORDS):
                m[COMPONENTS + k] = m[first + k]
            m[COMPONENTS + C_DISTANCE] -= shift
            end_with_range(m, COMPONENTS + COMPONENT_WORDS)
            return
        shift += gap
    for at in range(COMPONENTS, m[COMPONENTS_END], COMPONENT_WORDS):
        m[at + C_DISTANCE] -= shift
