"""The constant-velocity motion model over the state (x, y, vx, vy)."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.fix import Fix, Status

ACCEL_INTERVAL = 0.1  # s between independent draws of the site's `accel`


def transition(dt: float) -> NDArray[Any]:
    """The paper's A."""
    return np.eye(4) + dt * np.eye(4, k=2)


def noise_gain(dt: float, accel: float) -> NDArray[Any]:
    """The paper's B times sigma_a, scaled so that the velocity spreads alike at any update rate."""
    return accel * np.sqrt(ACCEL_INTERVAL * dt) * np.array([[dt / 2, 0], [0, dt / 2], [1, 0], [0, 1]])


def predict_covariance(covariance: NDArray[Any], dt: float, accel: float) -> NDArray[Any]:
    """The state's covariance `dt` seconds later."""
    a, b = transition(dt), noise_gain(dt, accel)
    return a @ covariance @ a.T + b @ b.T


def state_fix(
    t: float, state: NDArray[Any], covariance: NDArray[Any], status: Status, los: Iterable[float]
) -> Fix:
    """The fix for a state and its covariance, of which only the position's block is read."""
    x, y, vx, vy = state.tolist()
    sigma_x, sigma_y = np.sqrt(covariance.diagonal()[:2]).tolist()
    rho = float(covariance[0, 1]) / (sigma_x * sigma_y or 1.0)
    return Fix(t, x, y, vx, vy, sigma_x, sigma_y, rho, status, tuple(map(float, los)))
