"""A frozen anchor repeats its range while the others' ranges move on. Those of a standing tag do not."""

from uwbcore.integer import Words
from uwbcore.tracker.memory import (
    ANCHOR,
    ANCHORS,
    FRESH,
    FROZEN,
    L_FORMER,
    L_LAPS,
    L_MOVED,
    L_MOVERS,
    L_REPEATS,
    L_REPORTED,
    LINK,
    LINK_WORDS,
    LINKS,
    RANGE,
)
from uwbcore.tracker.state import count, link_of

_REPEATS = 4
_LAPS = 6  # times that most of the other links have changed meanwhile


def watch_repeats(m: Words) -> None:
    """Note the range that the record's link reports, and whether it is frozen."""
    link, bit = m[LINK], 1 << m[ANCHOR]
    if m[RANGE] == m[link + L_REPORTED]:
        m[link + L_REPEATS] = min(m[link + L_REPEATS] + 1, _REPEATS)
        if m[link + L_REPEATS] == _REPEATS and m[link + L_LAPS] == _LAPS:
            m[FROZEN] |= bit
        return
    # A range that flips between two values has only been rounded.
    moved = m[RANGE] != m[link + L_FORMER]
    m[link + L_FORMER] = m[link + L_REPORTED]
    m[link + L_REPORTED] = m[RANGE]
    m[link + L_REPEATS] = m[link + L_LAPS] = m[link + L_MOVERS] = m[link + L_MOVED] = 0
    m[FROZEN] &= ~bit
    if not moved:
        return
    others = max(count(m[FRESH]) - 1, 2)
    for other in range(LINKS, link_of(m[ANCHORS]), LINK_WORDS):
        if other != link and not m[other + L_MOVERS] & bit:
            m[other + L_MOVERS] |= bit
            m[other + L_MOVED] += 1
            if 2 * m[other + L_MOVED] > others:
                m[other + L_LAPS] = min(m[other + L_LAPS] + 1, _LAPS)
                m[other + L_MOVERS] = m[other + L_MOVED] = 0
