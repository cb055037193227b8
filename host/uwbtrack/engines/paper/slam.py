"""AL6: multipath-based SLAM by belief propagation, after Leitinger et al.

An echo off flat walls seems to come from a mirror image of the anchor, a virtual anchor. The filter maps
these while it tracks, so that echoes go on giving ranges when the direct paths are blocked.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.components import THRESHOLD
from uwbtrack.engines.motion import noise_gain, transition
from uwbtrack.engines.paper.association import associate
from uwbtrack.engines.paper.feature import AnchorFeature, Components, Feature, diffuse
from uwbtrack.engines.paper.likelihood import Measurement, Model
from uwbtrack.engines.paper.spa import CHANNEL_STEP, LOS_TRANSITION, distances, normalised, systematic
from uwbtrack.site import Site

# The paper's settings.
SURVIVAL = 0.999  # P_s
NEW_FEATURES = 0.05  # mu_n: the mean number for each measurement
DRIFT = 0.02  # m: sigma_An, the step of a virtual anchor
VIRTUAL_VARIANCE = 2.0  # of an echo's distance, over the Fisher bound

# What it leaves open.
DETECTED = 0.5  # existence from which a feature is on the map
PRUNED = 1e-3  # and below which it is forgotten
PLACED = 1.0  # m of spread up to which a feature says where the agent is
MAX_AMPLITUDE = 1000.0  # a new feature's is log-uniform, from the threshold to this
_HIDES, _RETURNS = LOS_TRANSITION[2, 3], LOS_TRANSITION[1, 0]  # chances of the direct path, for each step


class Landmark(NamedTuple):
    """A virtual anchor on the map."""

    anchor: str  # the id of the anchor that it mirrors
    existence: float
    x: float
    y: float
    spread: float  # m: the RMS distance of its particles from (x, y); metres while they form a ring
    cloud: NDArray[Any]  # rows of x and y of some of them

    @property
    def placed(self) -> bool:
        """Whether (x, y) says where it is."""
        return self.spread <= PLACED


class Slam:
    """The beliefs of the agent and of each anchor's features. It is driven like `Spa`.

    Args:
        agent: Particles in rows of x, y, vx and vy. Every feature gets as many.
    """

    def __init__(self, site: Site, agent: NDArray[Any], model: Model, rng: np.random.Generator) -> None:
        self._site, self._agent, self._model, self._rng = site, agent, model, rng
        # Features are kept relative to the first anchor, since float32 is too coarse for a surveyor's grid.
        self._origin = np.array([[site.anchors[0].x], [site.anchors[0].y]])
        self._strips = int(len(self) ** 0.25)
        self._features: dict[int, list[Feature]] = {}  # the first of each is the anchor itself
        # Fresh random numbers for each feature would take most of the time, so it takes a stretch of these.
        self._normal = np.empty(0, np.float32)  # drawn at each step
        angles = rng.uniform(0, 2 * np.pi, 2 * len(self))
        self._directions = np.array([np.cos(angles), np.sin(angles)], np.float32)
        self.agent, self.covariance = agent.mean(axis=1), np.cov(agent[:2], bias=True)

    def __len__(self) -> int:
        return self._agent.shape[1]

    def __contains__(self, j: int) -> bool:
        return j in self._features

    def ranges(self, j: int) -> NDArray[Any]:
        """Each particle's distance from anchor `j`."""
        return distances(self._site, j, self._agent)

    def add_anchor(self, j: int, channel: NDArray[Any], z: Measurement | None = None) -> None:
        """Begin the map of anchor `j`. Of `channel` only the first row, u, is used."""
        anchor, particles = self._site.anchors[j], np.empty((3, len(self)), np.float32)
        particles[:2], particles[2] = np.array([[anchor.x], [anchor.y]]) - self._origin, channel[0]
        self._features[j] = [AnchorFeature(particles, 1.0)]

    @property
    def los(self) -> NDArray[Any]:
        """For each anchor, the probability that its direct path exists."""
        return np.array([self._features[j][0].existence if j in self else 0.0 for j in self._indices])

    @property
    def channels(self) -> NDArray[Any]:
        """For each anchor, a row that holds the estimate of u."""
        return np.array(
            [[self._features[j][0].particles[2].mean() if j in self else np.nan] for j in self._indices]
        )

    @property
    def _indices(self) -> range:
        return range(len(self._site.anchors))

    def landmarks(self) -> list[Landmark]:
        """The virtual anchors that more likely exist than not."""
        found = []
        for j, features in self._features.items():
            for feature in features[1:]:
                if feature.existence > DETECTED:
                    x, y = (feature.particles[:2] + self._origin).mean(axis=1).tolist()
                    name, cloud = self._site.anchors[j].id, feature.cloud + self._origin
                    found.append(Landmark(name, feature.existence, x, y, feature.spread, cloud))
        return found

    def predict(self, dt: float, heard: Iterable[int]) -> None:
        """Move the agent by `dt` seconds, and the features of each anchor in `heard` by one step."""
        count, rng = len(self), self._rng
        kicks = noise_gain(dt, self._site.accel) @ rng.standard_normal((2, count))
        self._agent = transition(dt) @ self._agent + kicks
        self._normal = rng.standard_normal(4 * count, np.float32)
        for j in heard:
            direct, *virtual = self._features[j]
            diffuse(direct.particles, self._some(self._normal, 3), 0.0, CHANNEL_STEP)
            self._hide_or_return(direct)
            for feature in virtual:
                diffuse(feature.particles, self._some(self._normal, 3), DRIFT, CHANNEL_STEP)
                feature.existence *= SURVIVAL

    def update(self, heard: Mapping[int, Measurement]) -> None:
        """Weigh the agent and the features with one time's measurements, estimate, and resample."""
        self._agent = self._agent.take(_in_cells(self._agent[:2], self._strips), axis=1)
        positions = (self._agent[:2] - self._origin).astype(np.float32)
        weights = normalised(np.sum([self._update_map(j, z, positions) for j, z in heard.items()], axis=0))
        self.agent = self._agent @ weights
        spread = self._agent[:2] - self.agent[:2, None]
        self.covariance = (spread * weights) @ spread.T
        self._agent = self._agent.take(systematic(weights, len(self), self._rng.random()), axis=1)

    def _hide_or_return(self, direct: Feature) -> None:
        """An anchor is never forgotten: its direct path may come back, with any amplitude."""
        returning = _RETURNS * (1 - direct.existence)
        direct.existence = (1 - _HIDES) * direct.existence + returning
        anew = self._rng.integers(len(self), size=round(len(self) * returning / direct.existence))
        direct.particles[2, anew] = THRESHOLD * (MAX_AMPLITUDE / THRESHOLD) ** self._rng.random(len(anew))

    def _update_map(self, j: int, z: Measurement, positions: NDArray[Any]) -> NDArray[Any]:
        """Update anchor `j`'s features and add new ones. Returns the log of their message to the agent."""
        features, climb = self._features[j], self._site.anchors[j].z - self._site.height
        new, false = _intensities(z)
        direct, echo = (self._components(z, new + false, factor) for factor in (1.0, VIRTUAL_VARIANCE))

        evidence = [f.weigh(positions, climb, echo if k else direct) for k, f in enumerate(features)]
        ratios = np.zeros((len(features), len(z.distances)))
        for row, feature, each in zip(ratios, features, evidence, strict=True):
            row[each.gated] = feature.ratios(each)
        messages, unclaimed = associate(ratios)

        of_direct, *of_echoes = (
            np.log(feature.update(each, nu, self._rng.random(), self._strips**2))
            for feature, each, nu in zip(features, evidence, messages, strict=True)
        )
        # A ring or an arc fits any motion, and would only confirm what the agent already believes.
        of_map = np.zeros(self._strips**2)
        for feature, message in zip(features[1:], of_echoes, strict=True):
            if feature.spread <= PLACED:
                of_map += message
        features[1:] = [feature for feature in features[1:] if feature.existence >= PRUNED]
        for m, existence in enumerate((unclaimed * new / (new + false)).tolist()):
            if existence >= PRUNED:
                features.append(Feature(self._ring(positions, climb, echo, m), existence))
        return of_direct + of_map.repeat(np.diff(_edges(len(self), len(of_map))))

    def _components(self, z: Measurement, unexplained: NDArray[Any], factor: float) -> Components:
        of_distance = factor * (self._model.pulse_sigma / z.amplitudes) ** 2 + self._model.range_sigma**2
        of_amplitude = 0.5 + z.amplitudes**2 / (4 * z.taps)
        return Components(
            z.distances, of_distance, z.amplitudes, of_amplitude, unexplained, z.near, z.far, z.taps
        )

    def _ring(self, positions: NDArray[Any], climb: float, z: Components, m: int) -> NDArray[Any]:
        """The particles of a new feature: at component `m`'s distance from the agent, in any direction."""
        noise = self._some(self._normal, 2).reshape(2, -1)
        distance = float(z.distance[m]) + float(z.distance_variance[m]) ** 0.5 * noise[0]
        u = float(z.amplitude[m]) + float(z.amplitude_variance[m]) ** 0.5 * noise[1]
        radius = np.sqrt(np.maximum(distance**2 - np.float32(climb**2), 0))
        return np.vstack([positions + radius * self._some(self._directions, 1), u])

    def _some(self, numbers: NDArray[Any], each: int) -> NDArray[Any]:
        """A stretch of `numbers` from a random place, with `each` of them for each particle."""
        first = self._rng.integers(len(self))
        return numbers[..., first : first + each * len(self)]


def _in_cells(positions: NDArray[Any], strips: int) -> NDArray[Any]:
    """An order of the particles in which each of `strips` squared equal stretches is a small patch of floor.

    A feature's message to the agent is its likelihood averaged over the feature's belief. One pair of
    particles is too rough a sample of that: the product over dozens of features would leave one particle of
    the agent, chosen by luck. So the pairs of each patch are averaged first.
    """
    across, along = np.linalg.eigh(np.cov(positions, bias=True))[1].T @ positions
    order = np.argsort(along)
    for strip in np.split(order, _edges(len(order), strips)[1:-1]):
        strip[:] = strip[np.argsort(across[strip])]
    return order


def _edges(count: int, parts: int) -> NDArray[Any]:
    return np.arange(parts + 1) * count // parts


def _intensities(z: Measurement) -> tuple[NDArray[Any], NDArray[Any]]:
    """How many new features, and how many false alarms, to expect at each component, per metre and unit of u.

    Both are uniform in distance. False alarms are Rayleigh, so N_s exp(-gamma^2) of them pass the threshold.
    """
    new = NEW_FEATURES / (z.amplitudes * np.log(MAX_AMPLITUDE / THRESHOLD))
    false = z.taps * 2 * z.amplitudes * np.exp(-(z.amplitudes**2))
    return new / (z.far - z.near), false / (z.far - z.near)
