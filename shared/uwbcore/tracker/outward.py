"""Far outside the anchors, a larger offset looks like a nearer tag, so the filter must not learn it there.

Each particle has an outward vector g, for which an error e of the offset goes with one of -g e in position.
"""

from uwbcore.integer import Words
from uwbcore.tracker.arithmetic import hypot, rounded, scale, times
from uwbcore.tracker.memory import OFFSET, OFFSET_BITS, OUTSIDE, OUTWARD_BITS, P_OUTWARD, STATES, X, Y
from uwbcore.tracker.state import cov, diagonal, mean

_LENGTH = (7 << OUTWARD_BITS) // 5  # of g outside. It takes in the anchors within 45 degrees of its direction
_LEAST_TURN = 1 << OUTWARD_BITS - 4  # following a standing tag's jitter would invent evidence of the offset


def turn_outward(m: Words, p: int) -> None:
    """Point g from the site's origin to particle p. The position's error turns with it: P = T P T^T."""
    distance = max(hypot(rounded(m[mean(p, X)], 4), rounded(m[mean(p, Y)], 4), 0), m[OUTSIDE])
    for x in range(X, Y + 1):
        turn = m[p + P_OUTWARD + x] - scale(rounded(m[mean(p, x)], 4), _LENGTH, distance)
        if abs(turn) < _LEAST_TURN:
            continue
        m[p + P_OUTWARD + x] -= turn
        # A variance is in a row and a column, so it changes twice.
        for k in range(m[STATES]):
            m[cov(p, x, k)] += times(m[cov(p, OFFSET, k)], turn, OUTWARD_BITS + OFFSET_BITS)
        m[diagonal(p, x)] += times(m[cov(p, OFFSET, x)], turn, OUTWARD_BITS + OFFSET_BITS)
