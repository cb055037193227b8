"""Notices ranges that keep contradicting the site. It runs beside the tracker, and allocates nothing.

A blockage only ever lengthens a range, so the tag lies inside every anchor's circle, blocked or not. If
the circles share no point, the site or a radio is wrong, whatever the tracker believes. That is TOO_SHORT.
Ranges that are too long may be blocked, so they count only if half of the anchors miss the track for longer
than a passing blockage lasts. That is OFF_TRACK. `uwbtrack analyze` then finds the cause.
"""

from uwbcore.integer import kernel
from uwbcore.layout import ACQUIRING, FIX_LOS, FIX_STATUS, FIX_X, FIX_Y, TIME_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

NOTHING = 0
TOO_SHORT = 1
OFF_TRACK = 2
SYMPTOMS = (
    "",
    "the ranges keep contradicting the site: they are too short for any position",
    "the ranges of half of the anchors keep missing the track: the site is wrong, or they stay blocked",
)

_SLACK = 400  # mm by which a sound radio may read short
_MISS = 600  # mm by which a range may miss the track, plus 1/32 of itself
_GAP = 100  # mm between circles that still count as meeting
_CLIMB = 3000  # mm above or below the site's height, for a tag whose height is tracked
_SWEEPS = 6
_ROUND_MS = 250  # at least; a round lasts until each anchor of the previous one has answered
_LONGEST_ROUND_MS = 3000
_CREDIT_MS = 500  # the most that one round counts for, so that a few slow ones prove nothing
_TOO_SHORT_MS = 3000
_OFF_TRACK_MS = 10_000
_REPEAT_MS = 30_000


class _Link:
    """One anchor, with its ranges just before and just after the instant at which the round began."""

    def __init__(self, x: int, y: int, rise: int, offset: int, climb: int) -> None:
        self.x, self.y, self.offset = x, y, offset
        self.least_rise, self.most_rise = max(abs(rise) - climb, 0), abs(rise) + climb
        self.latest = self.latest_ms = self.before = self.before_ms = 0
        self.awaited = self.heard = self.misses = False
        self.radius = -1  # on the floor plan, at that instant; negative if unknown


class Watch:
    """Give `update` every range.

    Args:
        anchors: For each anchor, in mm: x and y from the site's origin, the height over the tag's, and
            the range offset.
        climbs: Whether the tag's height varies.

    Attributes:
        standing: The symptom that `update` last returned, until it has passed; else NOTHING.
    """

    def __init__(self, anchors: "Sequence[Sequence[int]]", climbs: bool = False) -> None:
        self._links = [_Link(a[0], a[1], a[2], a[3], _CLIMB if climbs else 0) for a in anchors]
        self._x, self._y = self._links[0].x, self._links[0].y
        self.standing = NOTHING
        self._round_ms = -1
        self._awaited = self._too_short_ms = self._off_track_ms = self._quiet_ms = 0

    def update(self, ms: int, anchor: int, distance: int, fix: "Sequence[int] | None" = None) -> int:
        """Take in a record's time, anchor and range, as in `Tracker.record`, and the fix that it gave.

        Returns NOTHING, or the index of one of SYMPTOMS: when it is found, and each 30 s while it lasts.
        """
        if self._round_ms < 0:
            self._round_ms = ms
        elapsed = (ms - self._round_ms) & TIME_MASK
        symptom = NOTHING
        if elapsed >= (_LONGEST_ROUND_MS if self._awaited else _ROUND_MS):
            symptom = self._judge(elapsed)
            self._begin_round(ms)
            elapsed = 0
        link = self._links[anchor]
        distance -= link.offset
        if link.awaited:
            link.awaited = False
            self._awaited -= 1
            # On a straight path the distance between two ranges is under the larger. A bend at
            # 2 m/s^2 adds 1 mm for each 1000 ms^2.
            bend = min((self._round_ms - link.before_ms) & TIME_MASK, 30_000) * elapsed // 1000
            link.radius = _leg(max(distance, link.before) + bend + _SLACK, link.least_rise)
        if not link.heard:
            link.heard = True
            link.misses = fix is not None and _misses(link, distance, fix, anchor)
        link.latest, link.latest_ms = distance, ms
        return symptom

    def _begin_round(self, ms: int) -> None:
        self._round_ms, self._awaited = ms, 0
        for link in self._links:
            link.before, link.before_ms, link.radius = link.latest, link.latest_ms, -1
            link.awaited = link.heard
            self._awaited += link.heard
            link.heard = link.misses = False

    def _judge(self, elapsed: int) -> int:
        heard = misses = 0
        for link in self._links:
            heard += link.heard
            misses += link.misses
        credit = min(elapsed, _CREDIT_MS)
        apart, off_track = not self._circles_meet(), heard > 2 and 2 * misses >= heard
        self._too_short_ms = _tally(self._too_short_ms, credit if apart else -credit, _TOO_SHORT_MS)
        self._off_track_ms = _tally(self._off_track_ms, credit if off_track else -2 * credit, _OFF_TRACK_MS)
        self._quiet_ms = max(self._quiet_ms - elapsed, 0)
        if not (self._too_short_ms or self._off_track_ms):
            self.standing = NOTHING
        if self._quiet_ms or (self._too_short_ms < _TOO_SHORT_MS and self._off_track_ms < _OFF_TRACK_MS):
            return NOTHING
        self._quiet_ms = _REPEAT_MS
        self.standing = TOO_SHORT if self._too_short_ms == _TOO_SHORT_MS else OFF_TRACK
        return self.standing

    def _circles_meet(self) -> bool:
        """Step into each circle in turn. Circles are convex, so this ends at a shared point, if any."""
        for _ in range(_SWEEPS):
            longest = 0
            for link in self._links:
                if link.radius >= 0:
                    dx, dy = link.x - self._x, link.y - self._y
                    away = _hypot(dx, dy)
                    if away > link.radius:
                        longest = max(longest, away - link.radius)
                        shift = _excess_bits(away)
                        share = ((away - link.radius) >> shift << 14) // (away >> shift)
                        self._x += (dx >> shift) * share >> 14 << shift
                        self._y += (dy >> shift) * share >> 14 << shift
            if longest <= _GAP:
                return True
        return False


def _misses(link: _Link, distance: int, fix: "Sequence[int]", anchor: int) -> bool:
    if fix[FIX_STATUS] == ACQUIRING:
        return True
    if fix[FIX_LOS + anchor] > 500:  # the tracker explains it, perhaps by an offset that it has learnt
        return False
    level, margin = _hypot(fix[FIX_X] - link.x, fix[FIX_Y] - link.y), _MISS + (abs(distance) >> 5)
    return not _hypot(level, link.least_rise) - margin <= distance <= _hypot(level, link.most_rise) + margin


def _tally(total: int, change: int, limit: int) -> int:
    return min(max(total + change, 0), limit)


def _excess_bits(length: int) -> int:
    """How far to shift a length so that the sum of two squares stays a small integer."""
    shift = 0
    while length >> shift >= 1 << 14:
        shift += 1
    return shift


@kernel
def _hypot(a: int, b: int) -> int:
    a, b = abs(a), abs(b)
    shift = _excess_bits(max(a, b))
    a, b = a >> shift, b >> shift
    return _root(a * a + b * b, max(a, b) + (min(a, b) >> 1) + 1) << shift


@kernel
def _leg(hypotenuse: int, other: int) -> int:
    if hypotenuse <= other:
        return 0
    shift = _excess_bits(hypotenuse)
    hypotenuse, other = hypotenuse >> shift, other >> shift
    return _root(hypotenuse * hypotenuse - other * other, hypotenuse) << shift


def _root(square: int, above: int) -> int:
    """Newton's square root, from a guess that is not too small."""
    while above * above > square:
        above = (above + square // above) >> 1
    return above
