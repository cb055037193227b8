"""The paper's sum-product algorithm on a stacked state of particles."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from uwbtrack.engines.motion import ACCEL_INTERVAL, noise_gain, transition
from uwbtrack.engines.paper.likelihood import Measurement, Model, pseudo_likelihood
from uwbtrack.engines.paper.variants import Variant
from uwbtrack.site import Site

LOS_LEVELS = np.array([0.01, 0.33, 0.66, 1.0])
LOS_TRANSITION = np.array(  # from the column's level to the row's
    [[0.9, 0.05, 0, 0], [0.1, 0.85, 0.05, 0], [0, 0.1, 0.85, 0.05], [0, 0, 0.1, 0.95]]
)
UNTRACKED_LOS = 0.999
CHANNEL_STEP = 0.05  # of u, omega, b and fall, as a share of their last estimates
RISE_STEP = 0.5


class Spa:
    """The beliefs as equally weighted particles along the last axis, and their MMSE estimates.

    Args:
        agent: Rows of x, y, vx, vy and rise.
        count: How many particles the first and every later resampling draws.

    Attributes:
        agent: The estimate of the agent's rows, and `covariance` that of its position.
        channels: For each anchor, the estimates of u, omega, b and fall.
    """

    def __init__(
        self,
        site: Site,
        agent: NDArray[Any],
        count: int,
        variant: Variant,
        model: Model,
        rng: np.random.Generator,
    ) -> None:
        self._site, self._count, self._variant, self._model, self._rng = site, count, variant, model, rng
        self._agent = agent
        self._channels: dict[int, NDArray[Any]] = {}
        self._levels = LOS_LEVELS if variant.q_tracking else np.array([UNTRACKED_LOS])
        self._q = np.full((len(site.anchors), len(self._levels)), 1 / len(self._levels))
        self.agent, self.covariance = agent.mean(axis=1), np.cov(agent[:2])
        self.channels = np.full((len(site.anchors), 4), np.nan)

    def __len__(self) -> int:
        return self._agent.shape[1]

    def __contains__(self, j: int) -> bool:
        return j in self._channels

    def ranges(self, j: int) -> NDArray[Any]:
        """Each particle's distance from anchor `j`."""
        return distances(self._site, j, self._agent)

    def add_anchor(self, j: int, channel: NDArray[Any], z: Measurement | None = None) -> None:
        """Stack anchor `j` onto the state: rows of u, omega, b and fall, weighed by `z` if that is given."""
        self._channels[j], self.channels[j] = channel, channel.mean(axis=1)
        if z is not None:
            log_xi, shares = self._weigh(j, z)
            self._estimate_anchor(j, shares, weights := normalised(log_xi))
            self._channels[j] = channel.take(systematic(weights, len(self), self._rng.random()), axis=1)

    @property
    def los(self) -> NDArray[Any]:
        """The estimate of each anchor's q."""
        return self._q @ self._levels

    def predict(self, dt: float, heard: Iterable[int]) -> None:
        """Move the agent by `dt` seconds, and the state of each anchor in `heard` by one step."""
        noise = self._rng.standard_normal((3, len(self)))
        self._agent[:4] = transition(dt) @ self._agent[:4] + noise_gain(dt, self._site.accel) @ noise[:2]
        # Steps are reflected at zero: none of these states can be negative.
        if self._variant.multipath:  # unobserved, a step in proportion to itself would grow without bound
            rise_step = RISE_STEP * self.agent[4] * min(dt / ACCEL_INTERVAL, 1.0) ** 0.5
            self._agent[4] = np.abs(self._agent[4] + rise_step * noise[2])
        for j in heard:
            used = 4 if self._variant.multipath else 1
            steps = (
                CHANNEL_STEP * self.channels[j, :used, None] * self._rng.standard_normal((used, len(self)))
            )
            self._channels[j][:used] = np.abs(self._channels[j][:used] + steps)
            if self._variant.q_tracking:
                self._q[j] = LOS_TRANSITION @ self._q[j]

    def update(self, heard: Mapping[int, Measurement]) -> None:
        """Weigh the particles with one time's measurements, estimate, and resample."""
        shares, log_xi = {}, {}
        for j, z in heard.items():
            log_xi[j], shares[j] = self._weigh(j, z)

        joint = normalised(np.sum(list(log_xi.values()), axis=0))
        for j in heard:
            # chi: the other anchors' evidence is left out of this anchor's messages, or it is not.
            weights = normalised(log_xi[j]) if self._variant.decoupled else joint
            self._estimate_anchor(j, shares[j], weights)
            if self._variant.decoupled:
                self._channels[j] = self._channels[j].take(self._draw(weights), axis=1)

        self.agent = self._agent @ joint
        spread = self._agent[:2] - self.agent[:2, None]
        self.covariance = (spread * joint) @ spread.T
        chosen = self._draw(joint)
        self._agent = self._agent.take(chosen, axis=1)
        for j, channel in self._channels.items():
            if not self._variant.decoupled:
                self._channels[j] = channel.take(chosen, axis=1)
            elif channel.shape[1] > self._count:  # not heard since the start, which has more particles
                self._channels[j] = channel.take(self._draw(normalised(np.zeros(channel.shape[1]))), axis=1)

    def _weigh(self, j: int, z: Measurement) -> tuple[NDArray[Any], NDArray[Any]]:
        """The log of the message xi, and two rows: the likelihood for q = 0 and for q = 1, over xi."""
        log_scale, blocked, clear = pseudo_likelihood(
            z, self.ranges(j), self._agent[4], self._channels[j], self._model
        )
        xi = blocked + self.los[j] * (clear - blocked)
        return log_scale + np.log(xi), np.array([blocked, clear]) / xi

    def _estimate_anchor(self, j: int, shares: NDArray[Any], weights: NDArray[Any]) -> None:
        blocked, clear = shares @ weights
        beta = (1 - self._levels) * blocked + self._levels * clear
        self._q[j] *= beta / (beta @ self._q[j])
        self.channels[j] = self._channels[j] @ weights

    def _draw(self, weights: NDArray[Any]) -> NDArray[Any]:
        return systematic(weights, self._count, self._rng.random())


def distances(site: Site, j: int, positions: NDArray[Any]) -> NDArray[Any]:
    """From anchor `j` to the tag, for the rows x and y of `positions`."""
    anchor = site.anchors[j]
    return np.sqrt(
        (positions[0] - anchor.x) ** 2 + (positions[1] - anchor.y) ** 2 + (anchor.z - site.height) ** 2
    )


@njit(cache=True)
def systematic(weights: NDArray[Any], count: int, offset: float) -> NDArray[Any]:
    """Systematic resampling: `count` indices, for weights that sum to 1 and an `offset` in 0..1."""
    # Each index is written at its first place and then carried forward, which needs no unpredictable branch.
    chosen, first, reach = np.zeros(count + 1, np.int64), 0, 0.0
    for i in range(len(weights)):
        chosen[first] = i
        reach += weights[i]
        first = max(min(int(reach * count - offset + 1), count), 0)
    last = 0
    for k in range(count):
        chosen[k] = last = max(last, chosen[k])
    return chosen[:count]


def normalised(log_weights: NDArray[Any]) -> NDArray[Any]:
    """Weights that sum to 1."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()
