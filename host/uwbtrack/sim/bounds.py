"""The paper's Cramer-Rao bounds on the position's RMSE, from the LOS alone."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.motion import predict_covariance
from uwbtrack.sim.channel import Links
from uwbtrack.sim.simulation import Simulation
from uwbtrack.site.bandwidth import distance_sigma
from uwbtrack.site.radio import Radio

START_SPEED = 6.0  # m/s: the paper's prior on each component of the velocity
_START_SIGMA = 1e3  # m: as good as no prior on the position
_SINGULAR = 1e-12  # determinant over squared trace


class Bounds(NamedTuple):
    """Metres, at each time of a simulation."""

    snapshot: NDArray[Any]  # SP-CRLB: one range from each anchor in sight; inf if they give no position
    posterior: NDArray[Any]  # P-CRLB: all records so far that had a LOS, and the motion model
    posterior_los: NDArray[Any]  # P-CRLB-LOS: the same, had nothing been blocked


def bounds(run: Simulation) -> Bounds:
    """The three bounds along the true track of `run`."""
    each = range_information(run.links, run.site.radio)

    def total(used: NDArray[Any]) -> NDArray[Any]:
        return (each * used[..., None, None]).sum(axis=1)

    return Bounds(
        snapshot_bound(total(run.links.los)),
        posterior_bound(run.truth.t, total(run.links.los & run.measured), run.site.accel),
        posterior_bound(run.truth.t, total(run.measured), run.site.accel),
    )


def range_information(links: Links, radio: Radio) -> NDArray[Any]:
    """The 2x2 Fisher information on the position that each link's LOS would give."""
    # The gradient of the distance: shorter than 1 where the anchor is above or below the tag.
    slope = (links.tag - links.anchor) / np.maximum(links.distance, 1e-9)
    gradient = np.stack([slope.real, slope.imag], axis=-1)
    variance = (distance_sigma(radio.pulse) / links.amplitude) ** 2 + radio.range_sigma**2
    return gradient[..., :, None] * gradient[..., None, :] / variance[..., None, None]


def snapshot_bound(information: NDArray[Any]) -> NDArray[Any]:
    """sqrt(tr J^-1) for each 2x2 J."""
    trace, determinant = np.trace(information, axis1=1, axis2=2), np.linalg.det(information)
    regular = determinant > _SINGULAR * trace**2
    return np.sqrt(np.divide(trace, determinant, out=np.full(len(trace), np.inf), where=regular))


def posterior_bound(t: NDArray[Any], information: NDArray[Any], accel: float) -> NDArray[Any]:
    """J_n = (A J_{n-1}^-1 A^T + sigma_a^2 B B^T)^-1 + J_S, with each 2x2 J_S padded to 4x4."""
    covariance = np.diag(np.repeat([_START_SIGMA, START_SPEED], 2) ** 2)
    result = np.empty(len(t))
    for n, dt in enumerate(np.diff(t, prepend=t[0])):
        total = np.linalg.inv(predict_covariance(covariance, dt, accel))
        total[:2, :2] += information[n]
        covariance = np.linalg.inv(total)
        result[n] = np.sqrt(covariance[0, 0] + covariance[1, 1])
    return result
