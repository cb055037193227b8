"""Tells the ranges of a link that has just become blocked, by the leap with which they begin."""

import math
from collections import deque

_LEAST_LEAP, _PLAIN_LEAP = 0.3, 0.6  # m: on the quietest link, and on any
_OVER_NOISE = 6.0  # times the usual change from one range to the next
_SUDDEN = 0.6  # s within which a leap must come
_SPEED = 0.5  # m/s at which the tag may since have drawn away
_LONGEST = 5.0  # s, after which the ranges are believed again


class Leaps:
    """One anchor's. A mistake costs little: a blockage that is missed is left to the fit."""

    def __init__(self) -> None:
        self._clear: deque[tuple[float, float]] = deque(maxlen=4)  # (t, range)
        self._change = _PLAIN_LEAP / _OVER_NOISE
        self._last = math.nan
        self._raised = self._has_fallen = False

    def is_raised(self, t: float, distance: float) -> bool:
        """Take in the next range."""
        fall, self._last = self._last - distance, distance
        if len(self._clear) == 4:
            (t0, z0), _, (_, before), (t1, z1) = self._clear
            leap = min(max(_OVER_NOISE * self._change, _LEAST_LEAP), _PLAIN_LEAP)
            excess, since = distance - max(z1, before) - leap, t - t1
            if self._raised:
                self._has_fallen |= fall > leap
                self._raised = since < _LONGEST and (not self._has_fallen or excess > _SPEED * since)
            elif since < _SUDDEN and t1 > t0:
                self._raised, self._has_fallen = excess > max((z1 - z0) / (t1 - t0), _SPEED) * since, False
                self._change += (min(abs(fall), leap) - self._change) / 16
        if not self._raised:
            self._clear.append((t, distance))
        return self._raised
