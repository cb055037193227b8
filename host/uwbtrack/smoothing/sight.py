"""Explains each record anew, given a track: clear, blocked or stray. Learns how often each happens."""

import numpy as np

from uwbtrack.smoothing import blockage
from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.blockage import BLOCK, CLEAR, HOLD, JUMP, STAY, STRAY, STRAY_BLOCKED
from uwbtrack.smoothing.learning import blend
from uwbtrack.smoothing.model import Model, Noise, Sight

_COUNT = 5.0  # events that a usual value counts as
_LEAST_EXCESS = 0.4  # m: smaller, and a blockage would stand in for a clear link's bias
_LEAST_STRAY = 0.2  # m
_GLIMPSE = 1.0  # s
_FIRST = 3.0  # s


def explain(model: Model, noise: Noise, residual: Array, doubt: Array, travel: Array) -> Array:
    """The probability of each of `blockage`'s ways, for each record. All are zero where `residual` is NaN."""
    ways, kept = np.zeros((len(residual), blockage.WAYS)), model.kept(travel, noise)
    shared = [getattr(noise, name) for name in blockage.Channel._fields[3:]]
    for j, rows in enumerate(model.rows):
        rows, biases = rows[np.isfinite(residual[rows])], np.array([noise.flutter[j], noise.bias[j]])
        channel = blockage.Channel(*map(float, (noise.white[j], biases.sum(), noise.scatter[j], *shared)))
        gap = np.diff(model.t[rows], prepend=-np.inf)
        left = (gap == model.gap[rows]) * (kept[rows] @ biases) / biases.sum()
        ways[rows] = blockage.weigh_ways(gap, left, residual[rows], doubt[rows], channel)
    return ways


def decide(model: Model, ranges: Array, residual: Array, ways: Array) -> Sight:
    """Each record's likelier mode."""
    blocked = ways[:, [BLOCK, HOLD, STRAY_BLOCKED, JUMP]].sum(axis=1) > 0.5
    los = ways[:, STAY] + ways[:, CLEAR]
    weight = np.where(blocked, 1 - ways[:, STRAY_BLOCKED] - ways[:, STRAY], los).clip(0, 1)
    renewed = blocked * (ways[:, JUMP] + ways[:, BLOCK])
    leap = np.nan_to_num(residual) ** 2
    for rows in model.rows:  # a blocked link's is the larger of the steps to its last sure ranges
        sure = rows[(weight[rows] > 0.9) | (rows == rows[:1])]
        rows = rows[blocked[rows] & (model.previous[rows] >= 0)]
        last = sure[np.searchsorted(sure, rows) - 1]
        leap[rows] = np.nan_to_num(residual[rows] - residual[last]) ** 2
    los += ways[:, STRAY] * (np.abs(residual) < _LEAST_STRAY)  # so near, it is the direct path all the same
    return Sight(ranges, blocked, renewed, weight, leap, los)


def without_glimpses(model: Model, sight: Sight, doubted: Array) -> Sight:
    """`sight`, with the clear records left out that come briefly between blocked ones.

    A blocked range may fit a wrong track by chance. Taken for clear, it would hold the track there for good.
    So would one from a log's first seconds, in which the live track is fitted to every range.

    Args:
        doubted: Marks further records that count as blocked here, and are left out if `sight` has them clear.
    """
    weight = np.where(doubted & ~sight.blocked, 0, sight.weight)
    for rows in model.rows:
        blocked = np.flatnonzero((sight.blocked | doubted)[rows])
        if len(blocked) and model.t[rows[blocked[0]]] - model.t[0] < _FIRST:
            weight[rows[: blocked[0]]] = 0
        brief = (np.diff(blocked) > 1) & (np.diff(model.t[rows[blocked]]) < _GLIMPSE)
        for k in np.flatnonzero(brief):
            weight[rows[blocked[k] + 1 : blocked[k + 1]]] = 0
    return sight._replace(weight=weight)


def learn_chances(model: Model, noise: Noise, residual: Array, ways: Array) -> None:
    """How often links are blocked and ranges stray, and by how much."""
    counts = ways.sum(axis=0)
    mixed = blockage.mixing(np.minimum(model.gap, 1e3)) @ ways
    clear, blocked = mixed[[STAY, STRAY, BLOCK]].sum(), mixed[[CLEAR, HOLD, STRAY_BLOCKED, JUMP]].sum()

    def chance(usual: float, events: float, trials: float) -> float:
        return min(float(blend(usual, _COUNT / usual / 2, events, trials)), 0.9)

    noise.block = chance(Noise.block, counts[BLOCK], clear)
    noise.unblock = chance(Noise.unblock, counts[CLEAR], blocked)
    noise.jump = chance(Noise.jump, counts[JUMP], blocked)
    noise.stray = min(chance(Noise.stray, counts[STRAY] + counts[STRAY_BLOCKED], counts.sum()), 0.3)

    def size(usual: float, weights: Array) -> float:
        late = weights * (residual > 0)
        return float(blend(usual, _COUNT, late @ np.minimum(np.nan_to_num(residual), 4 * usual), late.sum()))

    noise.excess = max(size(Noise.excess, ways[:, BLOCK] + ways[:, JUMP]), _LEAST_EXCESS)
    noise.stray_size = max(size(Noise.stray_size, ways[:, STRAY]), _LEAST_STRAY)
