"""The baseline: a gated extended Kalman filter on first-path ranges."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.leading_edge import first_path
from uwbtrack.engines.motion import predict_covariance, state_fix, transition
from uwbtrack.fix import Fix, Status
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.site.radio import Pulse

START_SPEED = 1.5  # m/s, standard deviation of each velocity component at a start
MEMORY = 3.0  # s of gate decisions that count towards a restart
MIN_DECISIONS = 8  # and at least this many, for slow radios
FRESH = 3.0  # s for which a range may serve in a start
MAX_SPREAD = 1e3  # m: a position known no better is dropped, before rounding spoils its covariance


class EkfEngine:
    """Constant-velocity EKF on the chip's range, or on the CIR's leading edge where there is none.

    It starts by multilateration, and starts again when its gate has refused more than half of the
    recent ranges and the latest ranges agree on another position.

    Args:
        range_sigma: Standard deviation of a range in metres.
        gate: Innovations beyond this many standard deviations are refused.
    """

    _started: bool
    _state: NDArray[Any]
    _covariance: NDArray[Any]

    def __init__(self, site: Site, range_sigma: float = 0.1, gate: float = 2.0) -> None:
        self._site, self._sigma, self._gate = site, range_sigma, gate
        self._anchors = np.array([(a.x, a.y, a.z - site.height) for a in site.anchors])
        self._ranges = np.zeros(len(site.anchors))
        self._heard = np.full(len(site.anchors), -np.inf)
        self._accepted = [True] * len(site.anchors)
        self._decisions: deque[tuple[float, bool]] = deque()
        self._t = np.nan
        self._forget()

    def update(self, record: Record) -> None:
        """Take in one record."""
        if self._started and record.t > self._t:
            self._state = transition(record.t - self._t) @ self._state
            self._covariance = predict_covariance(self._covariance, record.t - self._t, self._site.accel)
            if self._covariance[0, 0] > MAX_SPREAD**2:
                self._forget()
        self._t = record.t
        j = self._site.index(record.anchor)
        distance = first_range(record, self._site.radio.pulse) - self._site.anchors[j].range_offset
        if not np.isfinite(distance):
            return
        self._ranges[j], self._heard[j] = distance, record.t
        if self._started:
            self._accepted[j] = self._correct(j)
            self._remember(self._accepted[j])
        if not self._started or self._is_lost():
            self._start()

    def fix(self) -> Fix:
        """The estimate at the time of the last record. `los` is 1 where the last range passed the gate."""
        if not self._started:
            status = Status.ACQUIRING
        elif self._is_lost():
            status = Status.LOST
        else:
            status = Status.TRACKING if sum(self._accepted) >= 2 else Status.OBSTRUCTED
        return state_fix(self._t, self._state, self._covariance, status, self._accepted)

    def _forget(self) -> None:
        self._state = np.full(4, np.nan)
        self._covariance = np.full((4, 4), np.nan)
        self._started = False

    def _correct(self, j: int) -> bool:
        distance, direction = _sight_lines(self._state[:2], self._anchors[j])
        cross = self._covariance[:, :2] @ direction
        variance = direction @ cross[:2] + self._sigma**2
        innovation = self._ranges[j] - distance
        if innovation**2 > self._gate**2 * variance:
            return False
        self._state += cross * innovation / variance
        self._covariance -= np.outer(cross, cross) / variance
        return True

    def _remember(self, accepted: bool) -> None:
        self._decisions.append((self._t, accepted))
        while len(self._decisions) > MIN_DECISIONS and self._decisions[0][0] < self._t - MEMORY:
            self._decisions.popleft()

    def _is_lost(self) -> bool:
        refused = sum(not accepted for _, accepted in self._decisions)
        return len(self._decisions) >= MIN_DECISIONS and 2 * refused > len(self._decisions)

    def _start(self) -> None:
        fresh = self._heard >= self._t - FRESH
        if fresh.sum() < 3:
            return
        anchors, ranges = self._anchors[fresh], self._ranges[fresh]
        position = _multilaterate(anchors, ranges, self._site.start_area if not self._started else None)
        distances, directions = _sight_lines(position, anchors)
        sigma = self._sigma + START_SPEED * (self._t - self._heard[fresh])  # the tag has moved since
        if self._started and np.median(np.abs(ranges - distances) / sigma) > self._gate:
            return
        weighted = directions / sigma[:, None]
        self._state = np.array([*position, 0.0, 0.0])
        self._covariance = np.eye(4) * START_SPEED**2
        self._covariance[:2, :2] = np.linalg.inv(weighted.T @ weighted + 0.1 * np.eye(2))
        self._decisions.clear()
        self._started = True


def first_range(record: Record, pulse: Pulse) -> float:
    """The chip's range, or else the CIR's leading edge; NaN if there is neither."""
    if record.range is not None:
        return record.range
    if record.taps is None or record.start is None or record.step is None:
        return np.nan
    return record.start + float(first_path(record.taps[None], record.step, pulse)[0])


def _sight_lines(position: NDArray[Any], anchors: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Distances from the anchors (x, y, height over the tag), and their gradients in the position."""
    offset = position - anchors[..., :2]
    distance = np.sqrt((offset**2).sum(axis=-1) + anchors[..., 2] ** 2 + 1e-12)
    return distance, offset / distance[..., None]


def _multilaterate(
    anchors: NDArray[Any], ranges: NDArray[Any], area: tuple[float, float, float, float] | None
) -> NDArray[Any]:
    """Robust Gauss-Newton from points on the shortest range's circle; the best fit, in `area` if any is."""
    nearest = np.argmin(ranges)
    angles = np.arange(8) * np.pi / 4 + 0.1
    points = anchors[nearest, :2] + ranges[nearest] * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(12):
        distances, directions = _sight_lines(points[:, None], anchors)
        residuals = ranges - distances
        weighted = (directions / np.hypot(residuals, 0.1)[..., None]).swapaxes(1, 2)
        normal = weighted @ directions + 0.01 * np.eye(2)
        points = points + np.linalg.solve(normal, weighted @ residuals[..., None])[..., 0]
    cost = np.hypot(ranges - _sight_lines(points[:, None], anchors)[0], 0.1).sum(axis=1)
    outside = np.zeros(len(points)) if area is None else ((points < area[:2]) | (points > area[2:])).any(1)
    return points[np.lexsort((cost, outside))[0]]
