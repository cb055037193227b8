"""Summaries of a stream that stay the same size however long it runs."""

import math
from collections import Counter
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


class Thinned(Generic[T]):
    """Every `stride`-th item of a stream; `stride` doubles whenever `items` would exceed `limit`."""

    def __init__(self, limit: int) -> None:
        self.items: list[T] = []
        self.count = 0
        self.stride = 1
        self._limit = limit

    def add(self, item: T) -> None:
        if self.count % self.stride == 0:
            self.items.append(item)
            if len(self.items) > self._limit:
                del self.items[1::2]
                self.stride *= 2
        self.count += 1


class Envelope:
    """A time series in at most `limit` buckets of consecutive samples. Each keeps its extremes and mean."""

    def __init__(self, limit: int = 1000) -> None:
        # (value, t) of the lowest sample, the same of the highest, the sum of the values, their count
        self._buckets: list[tuple[tuple[float, float], tuple[float, float], float, int]] = []
        self._limit = limit + limit % 2
        self.width = 1

    def __bool__(self) -> bool:
        return bool(self._buckets)

    def add(self, t: float, value: float) -> None:
        buckets, sample = self._buckets, (value, t)
        if buckets and buckets[-1][3] < self.width:
            low, high, total, count = buckets[-1]
            buckets[-1] = min(low, sample), max(high, sample), total + value, count + 1
            return
        if len(buckets) == self._limit:
            buckets[:] = [
                (min(a[0], b[0]), max(a[1], b[1]), a[2] + b[2], a[3] + b[3])
                for a, b in zip(buckets[::2], buckets[1::2], strict=True)
            ]
            self.width *= 2
        buckets.append((sample, sample, value, 1))

    def extremes(self) -> NDArray[Any]:
        """Times and values of each bucket's lowest and highest sample: all samples, of a short series."""
        samples = {(t, value) for low, high, _, _ in self._buckets for value, t in (low, high)}
        return np.array(sorted(samples)).reshape(-1, 2).T

    def means(self) -> NDArray[Any]:
        """A time within each bucket, and its mean value."""
        rows = [((low[1] + high[1]) / 2, total / count) for low, high, total, count in self._buckets]
        return np.array(rows).reshape(-1, 2).T


class Distribution:
    """Values counted to four significant digits, and to no more than `decimals` places."""

    def __init__(self, decimals: int = 3) -> None:
        self._counts: Counter[float] = Counter()
        self._decimals = decimals
        self._squares = 0.0
        self.count = 0

    def __bool__(self) -> bool:
        return bool(self.count)

    def add(self, value: float) -> None:
        self._counts[float(f"{round(value, self._decimals):.4g}")] += 1
        self._squares += value * value
        self.count += 1

    @property
    def rms(self) -> float:
        return math.sqrt(self._squares / self.count) if self.count else math.nan

    def cumulative(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The values in order, and the share of the count at or below each."""
        values, counts = np.array(sorted(self._counts.items())).reshape(-1, 2).T
        return values, np.cumsum(counts) / max(self.count, 1)

    def quantile(self, share: float) -> float:
        """The lowest value that has `share` of the count at or below it; NaN if there are none."""
        values, shares = self.cumulative()
        return float(values[np.searchsorted(shares, share)]) if self.count else math.nan

    def count_above(self, limit: float) -> int:
        return sum(count for value, count in self._counts.items() if value > limit)
