"""A bounded sample of a log's ranges, brought to common instants."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.sitecheck.leaps import Leaps

_BIN = 0.25  # s over which an anchor's ranges are merged into their median
_BIN_SIZE = 64
_PERIOD = 0.3  # s between rounds, until there are too many
_MOVED = 0.2  # m
_IDLE = 6  # periods between the rounds of a standing tag, so that a long rest cannot crowd out a walk
_BEFORE, _KNOTS = 2, 6  # bins kept from before a round's instant, and in all
_ACCEL = 0.2  # m/s^2 that may hide between two ranges
_TOP_ACCEL = 5.0
_SPEED = 2.0  # m/s, where there is a range on one side only
_USELESS = 0.7  # m of doubt


@dataclass(frozen=True)
class Rounds:
    """One row for each instant, and one column for each anchor.

    Attributes:
        ranges: NaN where an anchor has none.
        doubts: The standard deviation that interpolation adds.
    """

    t: NDArray[Any]
    ranges: NDArray[Any]
    doubts: NDArray[Any]

    def __len__(self) -> int:
        return len(self.t)

    def without(self, unusable: NDArray[Any]) -> "Rounds":
        """Less the ranges marked, and less the rounds that then have too few to contradict each other."""
        ranges = np.where(unusable, np.nan, self.ranges)
        kept = np.isfinite(ranges).sum(axis=1) >= 3
        return Rounds(self.t[kept], ranges[kept], self.doubts[kept])


_Knots = list[tuple[float, float]]  # (t, range); the range is NaN while the link is plainly blocked


class RoundSampler:
    """Keeps at most `limit` rounds, spread over the whole log."""

    def __init__(self, anchors: int, limit: int) -> None:
        self._limit, self._period = limit, _PERIOD
        self._leaps = [Leaps() for _ in range(anchors)]
        self._bins: list[_Knots] = [[] for _ in range(anchors)]
        self._recent: list[deque[tuple[float, float]]] = [deque(maxlen=_BEFORE) for _ in range(anchors)]
        self._unfilled: list[deque[_Knots]] = [deque(maxlen=4 * _KNOTS) for _ in range(anchors)]
        self._rounds: list[tuple[float, list[_Knots]]] = []
        self._due = self._latest = -math.inf
        self._ranges = [math.nan] * anchors  # at the latest round

    def add(self, anchor: int, t: float, distance: float) -> None:
        """Take in one range."""
        samples = self._bins[anchor]
        if samples and (t - samples[0][0] >= _BIN or len(samples) == _BIN_SIZE):
            self._recent[anchor].append(knot := _merged(samples))
            samples.clear()
            unfilled = self._unfilled[anchor]
            for knots in unfilled:
                knots.append(knot)
            while unfilled and len(unfilled[0]) >= _KNOTS:
                unfilled.popleft()
        samples.append((t, math.nan if self._leaps[anchor].is_raised(t, distance) else distance))
        if t >= self._due:
            self._consider(t)

    def rounds(self) -> Rounds:
        """The sample so far."""
        last = [[_merged(samples)] if samples else [] for samples in self._bins]
        unfilled = {id(knots) for waiting in self._unfilled for knots in waiting}
        table = [
            [_at(t, knots + last[j] * (id(knots) in unfilled)) for j, knots in enumerate(row)]
            for t, row in self._rounds
        ]
        ranges, doubts = np.array(table).reshape(-1, len(last), 2).transpose(2, 0, 1)
        rounds = Rounds(np.array([t for t, _ in self._rounds]), ranges, np.minimum(doubts, _USELESS))
        return rounds.without(doubts >= _USELESS)

    def _consider(self, t: float) -> None:
        self._due = t + self._period
        ranges = [samples[-1][1] if samples else math.nan for samples in self._bins]
        changes = [abs(a - b) for a, b in zip(ranges, self._ranges, strict=True) if not math.isnan(a - b)]
        if changes and max(changes) < _MOVED and t - self._latest < _IDLE * self._period:
            return
        self._latest, self._ranges = t, ranges
        row = [list(recent) for recent in self._recent]
        for unfilled, knots in zip(self._unfilled, row, strict=True):
            unfilled.append(knots)
        self._rounds.append((t, row))
        if len(self._rounds) > self._limit:
            del self._rounds[1::2]
            self._period *= 2


def _merged(samples: _Knots) -> tuple[float, float]:
    clear = [sample for sample in samples if not math.isnan(sample[1])]
    samples = clear if 2 * len(clear) > len(samples) else [(samples[0][0], math.nan)]
    return (samples[0][0] + samples[-1][0]) / 2, median([distance for _, distance in samples])


def _at(t: float, knots: _Knots) -> tuple[float, float]:
    """The range at `t`, and its doubt."""
    k = sum(when <= t for when, _ in knots)
    known = [(_SPEED * abs(when - t), distance) for when, distance in knots if not math.isnan(distance)]
    nearest = min(known, default=(math.inf, math.nan))
    if k in (0, len(knots)) or math.isnan(knots[k - 1][1] + knots[k][1]):
        return nearest[::-1]
    (t0, z0), (t1, z1) = knots[k - 1 : k + 1]
    # The curvature on either side. A blockage's edge bends only one of them, so the lesser is believed.
    bends = [_bend(*knots[i : i + 3]) for i in (k - 2, k - 1) if 0 <= i <= len(knots) - 3] or [0.0]
    bend = median([0.0, bends[0], bends[-1]])
    sag = (t - t0) * (t1 - t) / 2
    doubt = sag * math.hypot(_ACCEL, (bends[0] - bends[-1]) / 2)
    return min((doubt, z0 + (z1 - z0) * (t - t0) / (t1 - t0) - bend * sag), nearest)[::-1]


def _bend(a: tuple[float, float], b: tuple[float, float], c: tuple[float, float]) -> float:
    if not a[0] < b[0] < c[0] or math.isnan(a[1] + c[1]):
        return 0.0
    bend = 2 * ((c[1] - b[1]) / (c[0] - b[0]) - (b[1] - a[1]) / (b[0] - a[0])) / (c[0] - a[0])
    return min(max(bend, -_TOP_ACCEL), _TOP_ACCEL)
