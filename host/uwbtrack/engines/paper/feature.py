"""One feature of AL6's map: an anchor or a mirror image of it, as particles of position and amplitude.

Particle i of a mirror image is weighed together with particle i of the agent, so that the cost is linear in
their number. They are float32, which halves the memory that each step must pass through.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from uwbtrack.engines.components import THRESHOLD
from uwbtrack.engines.paper.likelihood import SURE, detection_probability
from uwbtrack.engines.paper.spa import systematic

MAX_DETECTION = 0.95  # however strong a path is, it can merge with another
_SAMPLE = 200
_GATE = 6.0  # standard deviations of distance beyond which a component is not weighed
_FLOOR = np.float32(-40)  # of an exponent: keeps a product of two float32 clear of its slow, denormal numbers


_Fits = tuple[NDArray[Any], NDArray[Any]]


class Components(NamedTuple):
    """One anchor's measurement, with what the likelihood needs of each component."""

    distance: NDArray[Any]
    distance_variance: NDArray[Any]
    amplitude: NDArray[Any]
    amplitude_variance: NDArray[Any]
    unexplained: NDArray[Any]  # the intensity of false alarms and new features, at the component
    near: float
    far: float
    taps: int


class Evidence(NamedTuple):
    """What a measurement says about each particle of a feature that exists."""

    missed: NDArray[Any]  # 1 - p_D
    gated: NDArray[Any]  # the indices of the components that it may have caused
    fits: NDArray[Any]  # a row for each of those: the likelihood, over its peak
    agent_fits: NDArray[Any]  # the same for each particle of the agent
    peaks: NDArray[Any]  # that peak, over the component's `unexplained`


@dataclass
class Feature:
    """Equally weighted particles in rows of x, y and u, and the probability that the feature exists."""

    particles: NDArray[Any]
    existence: float

    @property
    def cloud(self) -> NDArray[Any]:
        """Rows of x and y of a few hundred of the particles."""
        return self.particles[:2, :: max(self.particles.shape[1] // _SAMPLE, 1)]

    @property
    def spread(self) -> float:
        """The RMS distance of the particles from their mean."""
        return float(np.sqrt(self.cloud.var(axis=1).sum()))

    def weigh(self, agent: NDArray[Any], climb: float, z: Components) -> Evidence:
        """Hold `z` against the particles. The feature is `climb` metres above the `agent`."""
        missed = 1 - np.minimum(detection_probability(z.taps), MAX_DETECTION)
        distance, missed = _sight(self.particles, agent, climb, missed, z.near, z.far)
        reach = _GATE * np.sqrt(z.distance_variance)
        gated = np.flatnonzero((z.distance > distance.min() - reach) & (z.distance < distance.max() + reach))
        in_distance = _exponents(distance, z.distance[gated], z.distance_variance[gated])
        in_amplitude = _exponents(self.particles[2], z.amplitude[gated], z.amplitude_variance[gated])
        peaks = 1 / (2 * np.pi * np.sqrt(z.distance_variance * z.amplitude_variance) * z.unexplained)
        return Evidence(missed, gated, *self._fits(in_distance, in_amplitude), peaks[gated])

    def _fits(self, in_distance: NDArray[Any], in_amplitude: NDArray[Any]) -> _Fits:
        """The `fits` and `agent_fits` of the evidence, from their exponents."""
        fits = np.exp(np.add(in_distance, in_amplitude, out=in_distance), out=in_distance)
        return fits, fits

    def ratios(self, evidence: Evidence) -> NDArray[Any]:
        """For each gated component, the likelihood that this feature caused it over that it caused none."""
        missed, fits = (values.sum(axis=-1) / values.shape[-1] for values in (evidence.missed, evidence.fits))
        return self.existence * evidence.peaks * fits / (1 - self.existence + self.existence * float(missed))

    def update(self, evidence: Evidence, nu: NDArray[Any], offset: float, cells: int) -> NDArray[Any]:
        """Resample, given the association's messages `nu` and a random `offset` in 0..1.

        Returns:
            The message to the agent, averaged over each of `cells` equal stretches of its particles.
        """
        gains = (evidence.peaks * nu[evidence.gated]).astype(np.float32)
        self.particles, likelihood = _resample(
            self.particles, evidence.missed, evidence.fits, gains, offset, cells
        )
        message = self.existence * likelihood + (1 - self.existence)
        self.existence = min(float(self.existence * likelihood.sum() / message.sum()), 1.0)
        return message


class AnchorFeature(Feature):
    """The anchor itself. Its position is known, so distance and amplitude are weighed apart, with no pairing.

    When a blocked path comes back, both are vague. So few pairs would fit that the agent would be left with
    one particle, chosen by luck.
    """

    def _fits(self, in_distance: NDArray[Any], in_amplitude: NDArray[Any]) -> _Fits:
        near, like = np.exp(in_distance), np.exp(in_amplitude)
        return like * near.mean(axis=1, keepdims=True), near * like.mean(axis=1, keepdims=True)

    def update(self, evidence: Evidence, nu: NDArray[Any], offset: float, cells: int) -> NDArray[Any]:
        """As for any feature, but the message has a value for each particle of the agent."""
        gains = evidence.peaks * nu[evidence.gated]
        likelihood = float(evidence.missed.mean()) + gains @ evidence.agent_fits
        message = self.existence * likelihood + (1 - self.existence)
        super().update(evidence, nu, offset, cells)
        return message


@njit(cache=True, fastmath=True)
def _sight(
    particles: NDArray[Any], agent: NDArray[Any], climb: float, table: NDArray[Any], near: float, far: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each particle's distance, and its chance of being missed."""
    x, y, u, count = particles[0], particles[1], particles[2], particles.shape[1]
    distance, missed = np.empty(count, np.float32), np.empty(count, np.float32)
    rise, top, steps = np.float32(climb**2), np.float32(SURE[-1]), np.float32(1 / SURE[1])
    for i in range(count):
        dx, dy = x[i] - agent[0, i], y[i] - agent[1, i]
        distance[i] = np.sqrt(dx * dx + dy * dy + rise)
    for i in range(count):
        missed[i] = table[np.uint32(min(u[i], top) * steps)] if near <= distance[i] <= far else 1.0
    return distance, missed


@njit(cache=True, fastmath=True)
def _exponents(values: NDArray[Any], means: NDArray[Any], variances: NDArray[Any]) -> NDArray[Any]:
    """Of a Gaussian at each of `values`, in a row for each mean and variance."""
    rows = np.empty((len(means), len(values)), np.float32)
    for k in range(len(means)):
        row, mean, factor = rows[k], np.float32(means[k]), np.float32(-0.5 / variances[k])
        for i in range(len(values)):
            error = values[i] - mean
            row[i] = max(factor * error * error, _FLOOR)
    return rows


@njit(cache=True, fastmath=True)
def _resample(
    particles: NDArray[Any],
    missed: NDArray[Any],
    fits: NDArray[Any],
    gains: NDArray[Any],
    offset: float,
    cells: int,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The new particles, and the mean weight of the old ones in each cell."""
    count, weights = len(missed), missed.astype(np.float64)
    for k in range(len(gains)):
        gain, row = gains[k], fits[k]
        for i in range(count):
            weights[i] += gain * row[i]
    means, total = np.zeros(cells), 0.0
    for cell in range(cells):
        first, end, part = cell * count // cells, (cell + 1) * count // cells, 0.0
        for i in range(np.uint64(first), np.uint64(end)):
            part += weights[i]
        means[cell], total = part / (end - first), total + part
    weights *= 1 / total
    chosen, drawn = systematic(weights, count, offset), np.empty_like(particles)
    for k in range(3):
        old, new = particles[k], drawn[k]
        for i in range(count):
            new[i] = old[np.uint64(chosen[i])]
    return drawn, means


@njit(cache=True, fastmath=True)
def diffuse(
    particles: NDArray[Any], noise: NDArray[Any], position_step: float, amplitude_step: float
) -> None:
    """A Gaussian step from the standard normal `noise`; that of u is a share of its mean.

    u is reflected at the threshold: a weaker feature is seldom detected, so nothing could disprove it.
    """
    count, u, total = particles.shape[1], particles[2], 0.0
    for i in range(count):
        total += u[i]
    for k, size in enumerate((position_step, position_step, amplitude_step * total / count)):
        row, steps, step = particles[k], noise[k * count :], np.float32(size)
        for i in range(count):
            row[i] += step * steps[i]
    least = np.float32(THRESHOLD)
    for i in range(count):
        u[i] = least + abs(u[i] - least)
