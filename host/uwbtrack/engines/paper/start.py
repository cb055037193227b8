"""The paper's initial distributions, from each anchor's first measurement."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from uwbtrack.engines.components import THRESHOLD
from uwbtrack.engines.paper.likelihood import Measurement, Model
from uwbtrack.engines.paper.spa import distances, systematic
from uwbtrack.site import Site

SPREAD = 0.05  # of u and omega, as a share of their first estimates


class Prior(NamedTuple):
    """The velocity's standard deviation, and the upper ends of three uniform distributions."""

    speed: float
    bias: float
    rise: float
    fall: float


# The paper's own priors are so wide that the first resampling leaves one particle, chosen by luck.
INDOORS = Prior(speed=1.0, bias=3.0, rise=2.0, fall=15.0)


def paper_prior(z: Measurement) -> Prior:
    """The priors as the paper gives them."""
    d_max = z.far - z.near
    return Prior(speed=6.0, bias=d_max, rise=d_max, fall=d_max)


def initial_agent(positions: NDArray[Any], prior: Prior, rng: Generator) -> NDArray[Any]:
    """Rows of x, y, vx, vy and rise, for the rows of x and y in `positions`."""
    count = positions.shape[1]
    return np.vstack([positions, rng.normal(0, prior.speed, (2, count)), rng.uniform(0, prior.rise, count)])


def nearest_amplitudes(z: Measurement, ranges: NDArray[Any]) -> NDArray[Any]:
    """For each of `ranges`, the amplitude of the nearest component.

    The paper starts u at the strongest. Where that is multipath, the LOS is put down to multipath too,
    the bias falls to zero, and its steps, which are in proportion to it, never bring it back.
    """
    return z.amplitudes[np.abs(z.distances[:, None] - ranges).argmin(axis=0)]


def initial_channel(z: Measurement, amplitudes: NDArray[Any], prior: Prior, rng: Generator) -> NDArray[Any]:
    """Rows of u, omega, b and fall, with a particle round each of `amplitudes`."""
    count = len(amplitudes)
    levels = np.array([amplitudes, np.full(count, initial_dnr(z))])
    u_and_omega = THRESHOLD + np.abs(levels * (1 + SPREAD * rng.standard_normal((2, count))) - THRESHOLD)
    return np.vstack([u_and_omega, rng.uniform(0, prior.bias, count), rng.uniform(0, prior.fall, count)])


def initial_dnr(z: Measurement) -> float:
    """omega, from the Rayleigh scale in bins of distance. The strongest component is left out."""
    bins, span = 2 + len(z.distances) // 3, (z.near, z.far)
    rest = np.arange(len(z.distances)) != z.amplitudes.argmax()
    counts = np.histogram(z.distances[rest], bins, span)[0]
    excess = np.histogram(z.distances[rest], bins, span, weights=z.amplitudes[rest] ** 2 - THRESHOLD**2)[0]
    power = np.where(counts > 0, excess / np.maximum(counts, 1), 1.0)  # 2 s^2; an empty bin holds noise
    return float(np.sqrt(max((power.mean() - 1) * (z.far - z.near), THRESHOLD**2)))


def disc_positions(
    site: Site, first: Mapping[int, Measurement], model: Model, count: int, rng: Generator
) -> NDArray[Any]:
    """Positions drawn on discs round the anchors, and weighed by how near they lie to any component."""
    which = rng.integers(len(first), size=count)
    centres = np.array([complex(anchor.x, anchor.y) for anchor in site.anchors])[list(first)][which]
    radii = np.array([z.far for z in first.values()])[which] * np.sqrt(rng.random(count))
    points = centres + radii * np.exp(2j * np.pi * rng.random(count))
    positions, log_weights = np.array([points.real, points.imag]), np.zeros(count)
    for j, z in first.items():
        sigma = np.hypot(model.pulse_sigma / z.amplitudes.max(), model.range_sigma)
        misfit = (z.distances[:, None] - distances(site, j, positions)) / sigma
        log_weights += np.logaddexp.reduce(-(misfit**2) / 2)
    weights = np.exp(log_weights - log_weights.max())
    return positions[:, systematic(weights / weights.sum(), count, rng.random())]
