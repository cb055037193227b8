"""A Kalman smoother for one scalar measurement a step, in the Bryson-Frazier form, which inverts no matrix.

The state is the position on each axis, then the velocity on each, then any number of further numbers. Each
step moves the position and the velocity, lets a few further numbers decay, and measures a few of them all.

The backward pass carries the gradient r and the curvature N of the later measurements' log-likelihood. The
smoothed state is x + P r, and its covariance P - P N P. The same two say how large each noise was.
"""

import math
from typing import NamedTuple

import numpy as np

from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.compiled import compiled

_BLOCK = 2048  # steps that are filtered again from a saved state, so that no covariance is kept for each


class System(NamedTuple):
    """A linear model. Each array has one row for each step."""

    motion: Array  # [2, 2]: the transition of (position, velocity) on any axis
    drive: Array  # [axes, 2, 2]: the covariance that it adds
    push: Array  # [axes]: what it adds to the position
    slot: Array  # [slots]: the indices of the numbers that decay
    keep: Array  # [slots]: the share of each that is kept
    add: Array  # [slots]: and the variance that is added
    columns: Array  # [terms]: the indices of the numbers that are measured
    gradient: Array  # [terms]: their factors
    force: Array  # [terms]: the slope that a further term of the log-likelihood has along those numbers
    value: Array  # the measurement
    variance: Array  # and its variance


class Smoothed(NamedTuple):
    """The state at each step, given all steps.

    Each noise has a pair (seen, expected), whose sums are equal if its variance is the likeliest. Their
    ratio is the factor by which to change that variance, and `expected` counts its degrees of freedom.
    """

    state: Array  # [2 * axes]: the position and the velocity
    covariance: Array  # [axes + 2, axes + 2]: that of the position and of the first two further numbers
    drive: Array  # [axes, 2]: the pair of the motion's noise
    add: Array  # [slots, 2]: that of each decaying number's
    variance: Array  # [2]: that of the measurement's
    gain: Array  # [axes]: how far the position moves with the step's measurement
    last: Array  # the whole state after the last step
    last_covariance: Array
    cost: float  # the measurements' negative log-likelihood


def cost_of(system: System, prior: Array) -> float:
    """The measurements' negative log-likelihood. The state starts at zero, with the covariance `prior`."""
    return _filter_all(system, prior)[0]


def smooth_system(system: System, prior: Array) -> Smoothed:
    """Smooth a state that starts at zero, with the covariance `prior`."""
    (count, axes), size = system.push.shape, len(prior)
    cost, saved = _filter_all(system, prior)
    state, covariance = np.empty((count, 2 * axes)), np.empty((count, axes + 2, axes + 2))
    drive, add, variance = np.zeros((count, axes, 2)), np.empty((*system.add.shape, 2)), np.empty((count, 2))
    result = Smoothed(state, covariance, drive, add, variance, np.empty((count, axes)), *saved.pop(), cost)
    r, n, trace = np.zeros(size), np.zeros((size, size)), _Trace.empty(_BLOCK, axes, size)
    for first in reversed(range(0, count, _BLOCK)):
        end = min(first + _BLOCK, count)
        _filter(system, first, end, *saved.pop(), trace)
        _revise(system, first, end, r, n, trace, result)
    return result


class _Trace(NamedTuple):
    """What the filter leaves of each step of a block for the backward pass."""

    state: Array
    rows: Array  # the covariance's rows of the position, the velocity and the first two further numbers
    gain: Array
    error: Array  # the innovation
    variance: Array  # and its variance

    @classmethod
    def empty(cls, steps: int, axes: int, size: int) -> "_Trace":
        shapes = (2 * axes,), (2 * axes + 2, size), (size,), (), ()
        return cls(*(np.empty((steps, *shape)) for shape in shapes))


def _filter_all(system: System, prior: Array) -> tuple[float, list[tuple[Array, Array]]]:
    """The cost, and the state with its covariance before each block and after the last."""
    count, axes = system.push.shape
    x, p, trace = np.zeros(len(prior)), prior.copy(), _Trace.empty(_BLOCK, axes, len(prior))
    cost, saved = 0.0, []
    for first in range(0, count, _BLOCK):
        saved.append((x.copy(), p.copy()))
        cost += _filter(system, first, min(first + _BLOCK, count), x, p, trace)
    return cost, [*saved, (x, p)]


@compiled
def _transform(matrix: Array, axes: int, a: float, b: float, c: float, d: float) -> None:
    """matrix = T matrix T', where T is [[a, b], [c, d]] on each axis."""
    for u in range(axes):
        v = u + axes
        for k in range(len(matrix)):
            matrix[u, k], matrix[v, k] = (
                a * matrix[u, k] + b * matrix[v, k],
                c * matrix[u, k] + d * matrix[v, k],
            )
        for k in range(len(matrix)):
            matrix[k, u], matrix[k, v] = (
                a * matrix[k, u] + b * matrix[k, v],
                c * matrix[k, u] + d * matrix[k, v],
            )


@compiled
def _decay(vector: Array, matrix: Array, slot: int, keep: float) -> None:
    vector[slot] *= keep
    for k in range(len(vector)):
        matrix[slot, k] *= keep
        matrix[k, slot] *= keep


@compiled
def _filter(system: System, first: int, end: int, x: Array, p: Array, trace: _Trace) -> float:
    motion, drive, push, slot, keep, add, columns, gradient, force, value, variance = system
    states, rows, gains, errors, variances = trace
    axes, size, cost = push.shape[1], len(x), 0.0
    shared = np.empty(size)
    for i in range(first, end):
        # x = T x, P = T P T' + Q
        a, b, d = motion[i, 0, 0], motion[i, 0, 1], motion[i, 1, 1]
        _transform(p, axes, a, b, 0.0, d)
        for u in range(axes):
            x[u], x[u + axes] = a * x[u] + b * x[u + axes] + push[i, u], d * x[u + axes]
            for row in range(2):
                for column in range(2):
                    p[u + row * axes, u + column * axes] += drive[i, u, row, column]
        for term in range(slot.shape[1]):
            _decay(x, p, slot[i, term], keep[i, term])
            p[slot[i, term], slot[i, term]] += add[i, term]

        # x += P f
        for term in range(columns.shape[1]):
            column, factor = columns[i, term], force[i, term]
            if factor:
                cost -= factor * (x[column] + factor * p[column, column] / 2)
                for k in range(size):
                    x[k] += factor * p[column, k]

        # e = z - H x, S = H P H' + R, K = P H' / S
        error, spread = value[i], variance[i]
        for k in range(size):
            shared[k] = 0.0
        for term in range(columns.shape[1]):
            column, factor = columns[i, term], gradient[i, term]
            error -= factor * x[column]
            for k in range(size):
                shared[k] += factor * p[column, k]
        for term in range(columns.shape[1]):
            spread += gradient[i, term] * shared[columns[i, term]]
        cost += (error * error / spread + math.log(spread)) / 2

        # x += K e, P -= K S K'
        at, root = i - first, 1 / math.sqrt(spread)
        errors[at], variances[at] = error, spread
        for k in range(size):
            gains[at, k] = shared[k] / spread
            x[k] += gains[at, k] * error
            shared[k] *= root
        for row in range(size):
            factor = shared[row]
            for k in range(size):
                p[row, k] -= factor * shared[k]
        for row in range(2 * axes):
            states[at, row] = x[row]
        for row in range(2 * axes + 2):
            for k in range(size):
                rows[at, row, k] = p[row, k]
    return cost


@compiled
def _revise(system: System, first: int, end: int, r: Array, n: Array, trace: _Trace, out: Smoothed) -> None:
    motion, drive, push, slot, keep, add, columns, gradient, force, _, variance = system
    states, rows, gains, errors, variances = trace
    state, covariance, drive_pairs, add_pairs, variance_pairs, gain = out[:6]
    axes, size = push.shape[1], len(r)
    product = np.empty(size)
    for i in range(end - 1, first - 1, -1):
        # x + P r, P - P N P
        at = i - first
        for u in range(2 * axes):
            total = states[at, u]
            for k in range(size):
                total += rows[at, u, k] * r[k]
            state[i, u] = total
        for u in range(axes + 2):
            first_row = u + axes * (u >= axes)  # past the velocity
            for row in range(size):
                total = 0.0
                for k in range(size):
                    total += n[row, k] * rows[at, first_row, k]
                product[row] = total
            for v in range(u + 1):
                second_row = v + axes * (v >= axes)
                total = rows[at, first_row, second_row]
                for k in range(size):
                    total -= rows[at, second_row, k] * product[k]
                covariance[i, u, v] = covariance[i, v, u] = total

        # u = e / S - K' r, D = 1 / S + K' N K; r += H' u + f, N += H' D H - H' K' N - N K H
        pull, weight = errors[at] / variances[at], 1 / variances[at]
        for row in range(size):
            total = 0.0
            for k in range(size):
                total += n[row, k] * gains[at, k]
            product[row] = total
            pull -= gains[at, row] * r[row]
            weight += gains[at, row] * total
        variance_pairs[i, 0], variance_pairs[i, 1] = variance[i] * pull * pull, variance[i] * weight
        for u in range(axes):
            gain[i, u] = gains[at, u]
            for k in range(size):
                gain[i, u] -= rows[at, u, k] * product[k]
        for term in range(columns.shape[1]):
            product[columns[i, term]] -= weight * gradient[i, term] / 2
        for term in range(columns.shape[1]):
            column, factor = columns[i, term], gradient[i, term]
            r[column] += factor * pull + force[i, term]
            for k in range(size):
                n[column, k] -= factor * product[k]
                n[k, column] -= factor * product[k]

        # The pairs are r' Q r and trace(N Q); then r = T' r, N = T' N T
        for term in range(slot.shape[1]):
            s, added = slot[i, term], add[i, term]
            add_pairs[i, term, 0], add_pairs[i, term, 1] = added * r[s] * r[s], added * n[s, s]
            _decay(r, n, s, keep[i, term])
        a, b, d = motion[i, 0, 0], motion[i, 0, 1], motion[i, 1, 1]
        for u in range(axes):
            for row in range(2):
                for column in range(2):
                    j, k = u + row * axes, u + column * axes
                    drive_pairs[i, u, 0] += drive[i, u, row, column] * r[j] * r[k]
                    drive_pairs[i, u, 1] += drive[i, u, row, column] * n[j, k]
            r[u], r[u + axes] = a * r[u], b * r[u] + d * r[u + axes]
        _transform(n, axes, a, 0.0, b, d)
