"""The single causes that could explain a misfit, each fitted to the log."""

import math
from collections.abc import Iterator
from enum import Enum, auto
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.site import Site
from uwbtrack.sitecheck.errors import BLOCKED, MOSTLY_BLOCKED, densities
from uwbtrack.sitecheck.fit import HEIGHT, OFFSET, SCALE, Fit, Model, Prior, bias_of, crossings, shift_of
from uwbtrack.sitecheck.layouts import layouts
from uwbtrack.sitecheck.rounds import Rounds


class Cause(Enum):
    """What may be wrong, beside the modest errors of offset and scale that every fit allows for."""

    NONE = auto()
    OFFSET = auto()
    SCALE = auto()
    BLOCKED = auto()
    SWAP = auto()
    POSITION = auto()
    ANCHOR_HEIGHT = auto()
    OWN_OFFSET = auto()
    HEIGHT = auto()
    CLIMB = auto()
    SEVERAL = auto()


# How likely each is beforehand, against a sound site. The anchors or pairs that it may concern share it.
_ODDS = {
    Cause.NONE: 1.0,
    Cause.OFFSET: 0.3,
    Cause.SCALE: 0.1,
    Cause.BLOCKED: 0.2,
    Cause.SWAP: 0.03,
    Cause.POSITION: 0.05,
    Cause.ANCHOR_HEIGHT: 0.001,
    Cause.OWN_OFFSET: 0.1,
    Cause.HEIGHT: 0.1,
    Cause.CLIMB: 0.02,
    Cause.SEVERAL: 0.001,
}

_COMMON_CAUSES = (Cause.OFFSET, Cause.SCALE, Cause.HEIGHT, Cause.SEVERAL)

_PLACE = 0.4  # m, and
_MOMENT = 0.3  # s, within which ranges share their errors
_MOST_PLACES = 20.0  # beyond this, more of the walk only measures the faults of the model
_LEVEL, _CLIMB, _TRACKED_CLIMB = 0.05, 0.5, 1.0  # m: standard deviations of the tag's height
_CALM, _ROUGH = 0.12, 0.5  # m of scatter to start from
_TRIAL_STEPS, _STEPS = 5, 25
_HOPELESS = 25.0  # of cost over the best, after the trial steps
_RING = 1.7  # m from its place at which a misplaced anchor is also looked for
_CONGRUENT = 0.25  # m
_FOOT = 0.3048


class Explanation(NamedTuple):
    """One cause, the anchors that it concerns, and its fit."""

    cause: Cause
    anchors: tuple[int, ...]
    fit: Fit
    odds: float

    @property
    def cost(self) -> float:
        """The negative logarithm of its probability, up to a constant."""
        return self.fit.cost - math.log(self.odds)


class Search:
    """Iterate over `steps()` to do the work a few milliseconds at a time, then read `explanations`.

    Attributes:
        origin: The point of the site from which the fits count positions.
        weights: How much each round counts. They add up to the number of distinct places visited.
    """

    def __init__(self, site: Site, rounds: Rounds) -> None:
        self.site, self.rounds = site, rounds
        points = np.array([(anchor.x, anchor.y, anchor.z) for anchor in site.anchors])
        self.origin = np.array([*points[:, :2].mean(axis=0), site.height])
        self._anchors = points - self.origin
        self.heard = np.flatnonzero(np.isfinite(rounds.ranges).any(axis=0)).tolist()
        first = Fit(self._model(Cause.NONE, ()), rounds, np.ones(len(rounds)), _ROUGH)
        self._first_walk = first.refine(3).walk
        self.weights = _weights(rounds.t, self._first_walk)
        self._found: dict[tuple[Cause, tuple[int, ...]], Explanation] = {}

    @property
    def explanations(self) -> list[Explanation]:
        """The likeliest first."""
        return sorted(self._found.values(), key=lambda each: each.cost)

    @property
    def sound(self) -> Explanation:
        """The fit with no mistake in the site."""
        return self._found[Cause.NONE, ()]

    @property
    def typical(self) -> float:
        """The median distance from the tag to an anchor, in the best fit."""
        fit = self.explanations[0].fit
        return float(np.median(np.linalg.norm(fit.walk[:, None] - fit.anchors, axis=2)[fit.heard]))

    def as_stated(self) -> Fit:
        """The site with no correction at all; not refined."""
        return Fit(self._model(Cause.NONE, ()), self.rounds, self.weights, _CALM, walk=self._first_walk)

    def steps(self) -> Iterator[None]:
        """Try every cause from each of its starts, and follow up those that show promise."""
        for start in self._radio_starts():
            for noise in (_CALM, _ROUGH)[bool(start) :]:
                self._keep(self._begin(Cause.NONE, (), noise, start), _STEPS)
                yield
        trials = []
        for cause, anchors, noise, start in self._candidates():
            self._keep(trial := self._begin(cause, anchors, noise, start), _TRIAL_STEPS)
            trials.append(trial)
            yield
        for trial in sorted(trials, key=lambda each: each.cost)[:16]:
            if trial.cost < self.explanations[0].cost + _HOPELESS:
                self._keep(trial, _STEPS)
                yield
        # No cause may win merely because its start was luckier, so the rivals also start from the winner.
        best = self.explanations[0]
        rivals = [self.sound, *self.explanations[1:4]]
        rivals += [each for each in self.explanations if each.cause in _COMMON_CAUSES]
        for cause, anchors in dict.fromkeys((each.cause, each.anchors) for each in rivals):
            start = dict(enumerate(best.fit.corrections.tolist()))
            self._keep(self._begin(cause, anchors, best.fit.noise, start, best.fit.walk), 2 * _TRIAL_STEPS)
            yield
        # In a regular layout, another swap gives the same shape, and so the mirror image of the same walk.
        best = self.explanations[0]
        for pair in self.twins(best) if best.cause is Cause.SWAP else ():
            self._found[Cause.SWAP, pair] = best._replace(anchors=pair)

    def twins(self, explanation: Explanation) -> list[tuple[int, ...]]:
        """The swaps that leave the anchors in the same shape as `explanation` has them."""
        shape = explanation.fit.model.anchors
        return [
            pair
            for pair in combinations(range(len(shape)), 2)
            if np.abs(_spacings(points := self._model(Cause.SWAP, pair).anchors) - _spacings(shape)).max()
            < _CONGRUENT
            and np.abs(points[:, 2] - shape[:, 2]).max() < _CONGRUENT
        ]

    def _keep(self, new: Explanation, steps: int) -> None:
        new.fit.refine(steps)
        old = self._found.setdefault((new.cause, new.anchors), new)
        if new.cost < old.cost:
            self._found[new.cause, new.anchors] = new

    def _begin(
        self,
        cause: Cause,
        anchors: tuple[int, ...],
        noise: float,
        start: dict[int, float],
        walk: NDArray[Any] | None = None,
    ) -> Explanation:
        fit = Fit(self._model(cause, anchors), self.rounds, self.weights, noise, start, walk=walk)
        return Explanation(cause, anchors, fit, _ODDS[cause] / math.comb(len(self._anchors), len(anchors)))

    def _radio_starts(self) -> Iterator[dict[int, float]]:
        yield {}
        yield {OFFSET: 1.0}
        if not _is_calm(self.sound.fit):
            inside = np.median(np.linalg.norm(self._anchors, axis=1))
            yield {OFFSET: float(np.nanmedian(self.rounds.ranges) - inside)}
            yield from ({SCALE: factor - 1} for factor in (_FOOT, 1 / _FOOT))

    def _candidates(self) -> Iterator[tuple[Cause, tuple[int, ...], float, dict[int, float]]]:
        sound = self.sound.fit
        radio = {place: float(sound.corrections[place]) for place in (OFFSET, SCALE)}
        typical = max(float(np.nanmedian(self.rounds.ranges)), 1.0)
        yield Cause.OFFSET, (), sound.noise, radio
        yield Cause.SCALE, (), sound.noise, {SCALE: max(radio[SCALE] + radio[OFFSET] / typical, -0.8)}
        for pair in combinations(range(len(self._anchors)), 2):
            if pair[0] in self.heard or pair[1] in self.heard:
                yield Cause.SWAP, pair, 2 * _CALM, {}
        for j in self.heard:
            others = self._without(j)
            for shift in self._shifts(j, others):
                yield Cause.POSITION, (j,), 2 * _CALM, dict(zip(shift_of(j), shift, strict=False))
            excess = float(np.median((others or sound).residuals[sound.heard[:, j], j]))
            if excess > _CALM:
                yield Cause.BLOCKED, (j,), _CALM, {}
            yield Cause.OWN_OFFSET, (j,), _CALM, {bias_of(j): excess}
            rise = math.copysign(1.0, self._anchors[j, 2]) if excess > 0 else -0.7 * self._anchors[j, 2]
            yield Cause.ANCHOR_HEIGHT, (j,), 2 * _CALM, {shift_of(j)[2]: rise}
        if self.site.vertical_accel is None:
            for height in (-1.0, 1.0):
                yield Cause.HEIGHT, (), 2 * _CALM, {HEIGHT: height}
            if len(self.heard) > 3:  # three ranges fit any walk whose height is free
                yield Cause.CLIMB, (), sound.noise, radio
        yield Cause.SEVERAL, (), 2 * _ROUGH, {}
        if not _is_calm(sound):
            for plan in layouts(self.rounds.ranges, self._anchors[:, :2]):
                moves = enumerate(plan - self._anchors[:, :2])
                yield (
                    Cause.SEVERAL,
                    (),
                    _ROUGH,
                    {shift_of(j)[axis]: by[axis] for j, by in moves for axis in (0, 1)},
                )
        # A mistake in the site may come on top of a radio that is far off.
        if abs(radio[OFFSET]) > 0.5 or abs(radio[SCALE]) > 0.03:
            for each in self.explanations[:6]:
                shifts = {place: each.fit.corrections[place] for j in each.anchors for place in shift_of(j)}
                yield each.cause, each.anchors, _ROUGH, shifts | radio

    def _without(self, anchor: int) -> Fit | None:
        """The walk as the other anchors see it, if they are enough."""
        if len(self.heard) <= 3:
            return None
        fit = Fit(self._model(Cause.NONE, ()), self.rounds, self.weights, _CALM, ignored=anchor)
        return fit.refine(2)

    def _shifts(self, anchor: int, others: Fit | None) -> list[tuple[float, float]]:
        """Where to start looking for a misplaced anchor: where its ranges to that walk put it."""
        if others is None:
            return _ring(6)
        heard = np.isfinite(self.rounds.ranges[:, anchor])
        ranges, (x, y, rise) = self.rounds.ranges[heard, anchor], self._anchors[anchor]
        walk = others.walk[heard, 0] + 1j * others.walk[heard, 1] - complex(x, y)
        radii = np.sqrt(np.maximum(ranges**2 - rise**2, 0))
        a, b = np.random.default_rng(0).integers(len(walk), size=(2, 60))
        points = np.hstack(crossings(walk[a], radii[a], walk[b], radii[b]))
        residuals = ranges - np.hypot(np.abs(points[:, None] - walk), rise)
        scores = np.log(densities(residuals, np.array(2 * _CALM))[1]) @ self.weights[heard]
        best = points[np.argmax(scores - 2 * np.log1p(np.abs(points) ** 2 / 4))]
        return [(best.real, best.imag), *(_ring(3) if len(self.heard) == 4 else [(0.0, 0.0)])]

    def _model(self, cause: Cause, anchors: tuple[int, ...]) -> Model:
        points, everyone = self._anchors.copy(), range(len(self._anchors))
        tracked = self.site.vertical_accel is not None
        biases = [bias_of(j) for j in everyone]
        plan = [place for j in everyone for place in shift_of(j)[:2]]
        priors = [
            Prior([OFFSET], 0.7, 3) if cause is Cause.OFFSET else Prior([OFFSET], 0.15, 1),
            Prior([SCALE], 0.07, 3) if cause is Cause.SCALE else Prior([SCALE], 0.007, 1),
            Prior([HEIGHT], 1.0, 4) if tracked or cause is Cause.HEIGHT else Prior([HEIGHT], 0.15, 30),
        ]
        match cause:
            case Cause.SWAP:
                points[list(anchors)] = points[list(anchors[::-1])]
            case Cause.POSITION:
                priors.append(Prior(shift_of(anchors[0])[:2], 1.2, 2))
            case Cause.ANCHOR_HEIGHT:
                priors.append(Prior(shift_of(anchors[0])[2:], 1.2, 2))
            case Cause.OWN_OFFSET:
                priors.append(Prior([bias_of(anchors[0])], 0.8, 2))
            case Cause.SEVERAL:
                priors.append(Prior(plan, 0.8, 2))
        taken = {place for prior in priors for place in prior.places}
        for places, spread, degrees in ((biases, 0.06, 2), (plan, 0.05, 30)):
            if rest := [place for place in places if place not in taken]:
                priors.append(Prior(rest, spread, degrees))
        blocked = np.full(len(points), BLOCKED)
        blocked[list(anchors) if cause is Cause.BLOCKED else []] = MOSTLY_BLOCKED
        climb = _TRACKED_CLIMB if tracked else _CLIMB if cause is Cause.CLIMB else _LEVEL
        return Model(points, priors, climb, blocked)


def _is_calm(fit: Fit) -> bool:
    return fit.noise <= 2 * _CALM and fit.clear.sum() >= 0.7 * fit.heard.sum()


def _ring(count: int) -> list[tuple[float, float]]:
    angles = [2 * math.pi * k / count for k in range(count)]
    return [(_RING * math.cos(angle), _RING * math.sin(angle)) for angle in angles]


def _spacings(points: NDArray[Any]) -> NDArray[Any]:
    return np.linalg.norm(points[:, None] - points, axis=2)


def _weights(t: NDArray[Any], walk: NDArray[Any]) -> NDArray[Any]:
    """Rounds at one place or one moment share a weight of 1, since a range's error stays with the place."""
    plan = walk[:, 0] + 1j * walk[:, 1]
    apart = np.minimum(np.abs(plan[:, None] - plan) / _PLACE, np.abs(t[:, None] - t) / _MOMENT)
    weights = 1 / np.exp(-0.5 * apart**2).sum(axis=1)
    return weights * min(1.0, _MOST_PLACES / weights.sum())
