"""Fits a walk and corrections to its site together, and says how probable that makes the ranges.

    range = (1 + scale) * |tag - anchor - shift| + offset + the anchor's bias + an error (errors.py)

The tag has a free position in each round, so nothing is assumed of how it moves. The corrections have
heavy-tailed priors. Gauss-Newton steps solve for all at once, with the positions eliminated round by round.
Laplace's approximation then gives the evidence, in which each correction pays for the freedom that it has.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.sitecheck.errors import densities, precisions
from uwbtrack.sitecheck.rounds import Rounds

# The corrections are one vector: these three, then the bias and the shift in x, y and z of each anchor.
OFFSET, SCALE, HEIGHT, _COMMON = 0, 1, 2, 3

_NOISE, _NOISE_DEGREES = 0.07, 3.0  # the prior of a clear link's scatter: m, and its weight in ranges
_LEAST_NOISE = 0.04  # m: no radio follows the model more closely
_COARSE = 0.15  # m: the scatter by which crossings of circles are ranked
_SEEDING = 5  # nearest anchors whose circles are crossed
_ROAM = 10.0  # m: keeps a position finite that no range fixes
_STRIDE = 1.0  # m: the longest step that a position takes of its own accord
_SWEEPS = 20
_RESEED = 6  # steps
_SETTLED = 0.01  # m


def bias_of(anchor: int) -> int:
    """The place of an anchor's bias among the corrections."""
    return _COMMON + 4 * anchor


def shift_of(anchor: int) -> list[int]:
    """The places of the corrections to an anchor's x, y and z."""
    return [bias_of(anchor) + axis for axis in (1, 2, 3)]


class Prior(NamedTuple):
    """Corrections that share one unknown spread, which makes them Student's t: the fewer `degrees`,
    the more readily the spread grows beyond `spread`."""

    places: list[int]
    spread: float
    degrees: float


@dataclass(frozen=True)
class Model:
    """A site, and how it may be wrong. A correction that is in no prior stays zero.

    Attributes:
        anchors: Positions, with z counted from the tag's height.
        climb: The standard deviation of the tag's height from round to round.
        blocked: For each anchor, the share of its ranges that is expected to be blocked.
    """

    anchors: NDArray[Any]
    priors: list[Prior]
    climb: float
    blocked: NDArray[Any]


class Fit:
    """One model, fitted to `rounds` that count by their `weights`, from a start of `corrections` and `noise`.

    The anchor that is `ignored` has no say, but still gets its residuals. Without a `walk` to start from,
    one is made from the ranges.

    Attributes, once it has been refined:
        cost: The negative logarithm of the evidence.
        covariance: Of the corrections.
        noise: The scatter of a clear link's ranges.
        residuals, clear: For each range, its error and the probability that it is a clear link's.
    """

    def __init__(
        self,
        model: Model,
        rounds: Rounds,
        weights: NDArray[Any],
        noise: float,
        corrections: dict[int, float] | None = None,
        ignored: int | None = None,
        walk: NDArray[Any] | None = None,
    ) -> None:
        self.model, self.weights, self.noise, self.cost = model, weights, noise, np.inf
        self.heard = np.isfinite(rounds.ranges)
        if ignored is not None:
            self.heard[:, ignored] = False
        self._ranges, self._doubts = np.nan_to_num(rounds.ranges), rounds.doubts**2
        self._free = np.concatenate([prior.places for prior in model.priors])
        self._groups = np.repeat(np.arange(len(model.priors)), [len(p.places) for p in model.priors])
        self.corrections = np.zeros(bias_of(len(model.anchors)))
        self.corrections[self._free] = [(corrections or {}).get(place, 0.0) for place in self._free]
        self.covariance = np.zeros((len(self.corrections),) * 2)
        self._steps = 0
        self.walk = self._seeds() if walk is None else walk

    @property
    def anchors(self) -> NDArray[Any]:
        """The corrected positions, with z counted from the tag's corrected height."""
        anchors = self.model.anchors + self.corrections[_COMMON:].reshape(-1, 4)[:, 1:]
        anchors[:, 2] -= self.corrections[HEIGHT]
        return anchors

    def impossible(self, slack: float) -> NDArray[Any]:
        """Whether in each round no point lies within all ranges plus `slack`. No blockage can cause that."""
        anchors, lengths = self.anchors, self._lengths() / (1 + self.corrections[SCALE])
        rises = np.maximum(np.abs(anchors[:, 2]) - 2 * self.model.climb, 0)
        radii = np.sqrt(
            np.maximum(np.maximum(lengths + slack + 2 * np.sqrt(self._doubts), 0) ** 2 - rises**2, 0)
        )
        radii, plan = np.where(self.heard, radii, np.inf), anchors[:, 0] + 1j * anchors[:, 1]
        points = self.walk[:, 0] + 1j * self.walk[:, 1]
        for j in list(range(len(plan))) * _SWEEPS:  # step into each circle in turn
            legs = points - plan[j]
            points = plan[j] + legs * np.minimum(radii[:, j] / np.maximum(np.abs(legs), 1e-9), 1)
        return (np.abs(points[:, None] - plan) - radii).max(axis=1) > slack / 4

    def refine(self, steps: int) -> "Fit":
        """Take up to so many more steps."""
        for _ in range(steps):
            self._steps += 1
            settled = self._step() < _SETTLED
            if (settled or self._steps % _RESEED == 0) and not self._reseed() and settled:
                break
        self._assess()
        return self

    def _compare(self, walk: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Residuals, distances and directions from the anchors."""
        legs = walk[:, None] - self.anchors
        distances = np.sqrt(np.einsum("kja,kja->kj", legs, legs) + 1e-4)
        return (
            self._lengths() - (1 + self.corrections[SCALE]) * distances,
            distances,
            legs / distances[..., None],
        )

    def _lengths(self) -> NDArray[Any]:
        return self._ranges - self.corrections[OFFSET] - self.corrections[_COMMON::4]

    def _weigh(self, walk: NDArray[Any], damped: bool = True) -> "_Linear":
        residuals, distances, directions = self._compare(walk)
        sigmas = np.sqrt(self.noise**2 + self._doubts)
        clear, total = densities(residuals, sigmas, self.model.blocked)
        clear *= self.heard / total
        weights = clear * precisions(residuals, sigmas)
        slopes = directions * (1 + self.corrections[SCALE])
        pulls = (slopes * weights[..., None]).transpose(0, 2, 1)
        stiffness = pulls @ slopes + _ROAM**-2 * np.eye(3)
        if (
            damped
        ):  # a circle's own curvature holds back a step along it, where circles touch and do not cross
            bends = weights * np.abs(residuals) / distances
            tangents = directions[..., 1::-1] * [-1, 1]
            stiffness[:, :2, :2] += (tangents * bends[..., None]).transpose(0, 2, 1) @ tangents
        stiffness[:, 2, 2] += self.model.climb**-2
        force = (pulls @ residuals[..., None])[..., 0]
        force[:, 2] -= walk[:, 2] / self.model.climb**2
        costs = 0.5 * (walk[:, 2] / self.model.climb) ** 2 - (np.log(total) * self.heard).sum(axis=1)
        return _Linear(
            residuals, distances, slopes, clear, weights, pulls, np.linalg.inv(stiffness), force, costs
        )

    def _normal_equations(self, at: "_Linear") -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The free corrections' information and gradient without the positions, and how those follow them."""
        count, anchors = at.residuals.shape
        own = np.zeros((count, anchors, anchors, 4))
        each = np.arange(anchors)
        own[:, each, each, 0], own[:, each, each, 1:] = 1, -at.slopes
        common = np.stack([np.ones_like(at.distances), at.distances, at.slopes[..., 2]], axis=2)
        jacobian = np.concatenate([common, own.reshape(count, anchors, -1)], axis=2)[..., self._free]
        size = len(self._free)
        coupling = at.pulls @ jacobian
        follow = at.covariance @ coupling
        weighted = (jacobian * (at.weights * self.weights[:, None])[..., None]).reshape(-1, size).T
        eliminated = (follow * self.weights[:, None, None]).reshape(-1, size).T
        information = weighted @ jacobian.reshape(-1, size) - eliminated @ coupling.reshape(-1, size)
        return information, weighted @ at.residuals.ravel() - eliminated @ at.force.ravel(), follow

    def _spreads(self) -> NDArray[Any]:
        """Each prior's variance, as the corrections and their uncertainty now suggest it."""
        squares = np.bincount(
            self._groups, (self.corrections**2 + np.abs(np.diag(self.covariance)))[self._free]
        )
        priors = zip(self.model.priors, squares.tolist(), strict=True)
        return np.array([(p.degrees * p.spread**2 + s) / (p.degrees + len(p.places)) for p, s in priors])

    def _step(self) -> float:
        at = self._weigh(self.walk)
        information, gradient, follow = self._normal_equations(at)
        prior = 1 / self._spreads()[self._groups]
        covariance = np.linalg.inv(information + np.diag(prior))
        # Level with the anchors, a range has no slope in height, and only its curvature holds a step back.
        bend = self.weights @ (at.weights * np.abs(at.residuals) / at.distances).sum(axis=1)
        damped = information + np.diag(prior + bend * (self._free == HEIGHT))
        change = np.linalg.solve(damped, gradient - prior * self.corrections[self._free])
        self.corrections[self._free] += change
        self.corrections[SCALE] = max(self.corrections[SCALE], -0.9)
        self.covariance[np.ix_(self._free, self._free)] = covariance
        self.walk = self.walk + at.stride - follow @ change

        # The scatter, from the residuals and the share of each that the position has not absorbed.
        absorbed = np.einsum("kaj,kja->kj", at.covariance @ at.pulls, at.slopes)
        counts = self.weights[:, None] * self.noise**2 / (self.noise**2 + self._doubts)
        squares = self.noise**2 * (counts * at.weights * at.residuals**2).sum() + _NOISE_DEGREES * _NOISE**2
        degrees = (counts * np.maximum(at.clear - absorbed, 0)).sum() + _NOISE_DEGREES
        before, self.noise = self.noise, max(float(np.sqrt(squares / degrees)), _LEAST_NOISE)
        return max(float(np.abs(change).max()), 3 * abs(self.noise - before))

    def _assess(self) -> None:
        at = self._weigh(self.walk, damped=False)
        self.residuals, self.clear = at.residuals, at.clear
        # A free position takes up two of a round's ranges, and a free height part of a third.
        doubts = (self._doubts * self.heard).sum(axis=1) / self.heard.sum(axis=1)
        freedom = np.log(self.noise**2 + doubts) - 0.5 * np.log(at.covariance[:, 2, 2] / self.model.climb**2)
        spreads = self._spreads()
        variances = spreads[self._groups]
        scales = np.sqrt(np.outer(variances, variances))
        information = self._normal_equations(at)[0] * scales + np.eye(len(variances))
        self.covariance[np.ix_(self._free, self._free)] = np.linalg.inv(information) * scales
        self.cost = float(
            self.weights @ (at.costs + freedom)
            + 0.5 * np.linalg.slogdet(information)[1]
            + 0.5 * (self.corrections[self._free] ** 2 / variances).sum()
            + sum(
                _surprise(v / p.spread**2, p.degrees) for p, v in zip(self.model.priors, spreads, strict=True)
            )
            + _surprise((self.noise / _NOISE) ** 2, _NOISE_DEGREES)
        )

    def _seeds(self) -> NDArray[Any]:
        """For each round, the likeliest point at which two circles cross."""
        lengths, anchors = self._lengths() / (1 + self.corrections[SCALE]), self.anchors
        nearest = np.argsort(np.where(self.heard, lengths, np.inf), axis=1)[:, :_SEEDING]
        first, second = (
            nearest[:, list(side)] for side in zip(*combinations(range(nearest.shape[1]), 2), strict=True)
        )
        radii = np.sqrt(np.maximum(lengths**2 - anchors[:, 2] ** 2, 0))
        rows, plan = np.arange(len(lengths))[:, None], anchors[:, 0] + 1j * anchors[:, 1]
        points = np.hstack(crossings(plan[first], radii[rows, first], plan[second], radii[rows, second]))
        legs = points[..., None] - plan
        residuals = lengths[:, None] - np.sqrt(legs.real**2 + legs.imag**2 + anchors[:, 2] ** 2)
        sigmas = np.sqrt(max(self.noise, _COARSE) ** 2 + self._doubts)[:, None]
        scores = (np.log(densities(residuals, sigmas, self.model.blocked)[1]) * self.heard[:, None]).sum(
            axis=2
        )
        best = points[rows[:, 0], scores.argmax(axis=1)]
        return np.column_stack([best.real, best.imag, np.zeros(len(best))])

    def _reseed(self) -> bool:
        """Move the rounds that fit better elsewhere. Whether that gained much."""
        walk = self._seeds()
        for _ in range(2):
            at = self._weigh(walk)
            walk = walk + at.stride
        gains = np.maximum(self._weigh(self.walk).costs - self._weigh(walk).costs, 0)
        self.walk = np.where(gains[:, None] > 0, walk, self.walk)
        return bool(self.weights @ gains > 0.3)


class _Linear(NamedTuple):
    """The fit, linearised at a walk. The last four are of each round's position."""

    residuals: NDArray[Any]
    distances: NDArray[Any]
    slopes: NDArray[Any]
    clear: NDArray[Any]
    weights: NDArray[Any]
    pulls: NDArray[Any]
    covariance: NDArray[Any]
    force: NDArray[Any]
    costs: NDArray[Any]

    @property
    def stride(self) -> NDArray[Any]:
        """The step that each position would take if the corrections stayed."""
        step = (self.covariance @ self.force[..., None])[..., 0]
        return step / np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / _STRIDE, 1)


def crossings(
    a: NDArray[Any], radius_a: NDArray[Any], b: NDArray[Any], radius_b: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Where circles round the complex points `a` and `b` cross, or else come nearest."""
    apart = np.maximum(np.abs(b - a), 1e-3)
    along = np.clip((apart**2 + radius_a**2 - radius_b**2) / (2 * apart), -radius_a, radius_a)
    across = 1j * np.sqrt(np.maximum(radius_a**2 - along**2, 0))
    return a + (along + across) * (b - a) / apart, a + (along - across) * (b - a) / apart


def _surprise(ratio: float, degrees: float) -> float:
    """The cost of a variance that is `ratio` times its prior's."""
    return 0.5 * degrees * (np.log(ratio) + 1 / ratio - 1)
