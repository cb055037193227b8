"""What the filter keeps from record to record. Units are metres and seconds."""

import math
from copy import copy
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.model import Priors, outside_distance, start_offset_sigma
from uwbtrack.site import Site

NEVER = 60.0  # s: ages stop here
YOUNG = 1.0  # s for which a cold start is not trusted
SILENCE = 1.0  # s without a record, after which the ranges before it are stale

# The state is (x, y, vx, vy, c, s, b_1 .. b_J), and then (z, vz) if the height is tracked. A range is
# |p - (1 + s) a_j| + c + o_j + b_j, so p is in the radios' metres: (1 + s) times the true position.
X, Y, VX, VY, OFFSET, SCALE, BIAS = range(7)
Z, VZ = -2, -1
CALIBRATION = slice(OFFSET, SCALE + 1)

MAX_SCALE = 0.25
MAX_POSITION = 2**19 / 1e3  # from the site's centre
MAX_VARIANCE = 2**26 / 1e6
SATURATED = 2**24 / 1e6  # the variance of a velocity or a bias stops growing here


class Mode(IntEnum):
    """A link's state in one particle."""

    CLEAR = 0
    SHADOWED = 1  # the LOS is gone, and the multipath starts where it did
    JUMPED = 2  # the first path comes late by an amount of its own


class Sight(NamedTuple):
    """The range that a state predicts for a link, without the link's bias."""

    range: float
    distance: float  # the same without the offset
    direction: NDArray[Any]  # the unit vector from the anchor to the tag
    gradient: NDArray[Any]  # of the range, over the whole state


@dataclass
class Link:
    """What all particles share about one anchor."""

    position: NDArray[Any]  # x and y from the site's centre, z from the site's `height`
    noise: float  # variance of its ranges beyond the profile's
    age: float = NEVER
    gap: float = NEVER  # between its last two records
    recent: bool = False  # it has answered since the last silence
    range: float = 0.0  # of the last first path, in true metres
    level: float = 0.0  # and its ln u^2
    steady: float = 0.0  # its own offset o, which is the part of its bias that lasts
    fade: float = 1.0  # variance of its LOS's ln u^2
    doubt: float = 0.0  # for how long the best particle has not explained it
    early: int = 0  # records in a row that came before the predicted range
    onset: NDArray[Any] = field(default_factory=lambda: np.zeros(2))  # the bias b and its rate
    onset_covariance: NDArray[Any] = field(default_factory=lambda: np.zeros((2, 2)))
    scatter: float = 0.04  # variance of the first echo round the onset
    seen: int = 0  # echoes that have confirmed the onset
    missed: int = 0
    dnr: float = 40.0  # omega^2
    fall: float = 6.0
    rise: float = 0.5
    reported: tuple[float, float] = (0.0, 0.0)  # its last two different ranges, the latest first
    repeats: int = 0  # of the latest
    movers: set[int] = field(default_factory=set)  # links whose range has changed in this lap
    laps: int = 0  # since its range last changed; a lap ends when most other links' ranges have
    frozen: bool = False

    @property
    def fresh(self) -> bool:
        """Whether the anchor is still answering, by its own rhythm."""
        return self.age <= min(max(1.5 * self.gap, 2.5), 30.0)

    @property
    def interval(self) -> float:
        """The gap, as far as the models of a link hold."""
        return min(max(self.gap, 0.02), 4.0)

    def sight(self, particle: "Particle", has_height: bool) -> Sight:
        """What the particle predicts."""
        mean = particle.mean
        apart = np.array([mean[X], mean[Y], mean[Z] if has_height else 0]) - (1 + mean[SCALE]) * self.position
        distance = max(math.hypot(*apart), 0.001)
        direction, gradient = apart / distance, np.zeros(len(mean))
        gradient[[X, Y, SCALE]] = direction[0], direction[1], -direction @ self.position
        # An error of the offset, with its -g in position, changes no range whose direction lies near g.
        gradient[OFFSET] = max(particle.outward @ direction[:2], 1)
        if has_height:
            gradient[Z] = direction[2]
        return Sight(distance + mean[OFFSET] + self.steady, distance, direction, gradient)


@dataclass
class Particle:
    """One association history, with a Gaussian over the state."""

    cost: float  # negative log-weight
    lineage: int  # the seed that it stems from
    mean: NDArray[Any]
    covariance: NDArray[Any]
    modes: list[Mode]
    levels: list[float]  # ln u^2 of each link's LOS
    odd: list[bool]  # the link's last record was left unexplained
    cleared: set[int] = field(default_factory=set)  # links that came into sight at their last record
    outward: NDArray[Any] = field(default_factory=lambda: np.zeros(2))  # g: see outward.py

    def copy(self) -> "Particle":
        """A particle that shares nothing with this one."""
        return Particle(*map(copy, vars(self).values()))

    @property
    def sound(self) -> bool:
        """Whether it is still near the site, and still says where the tag is."""
        near = np.abs(self.mean).max() < MAX_POSITION and abs(self.mean[SCALE]) < MAX_SCALE
        return bool(near and self.covariance.diagonal().max() <= MAX_VARIANCE)


@dataclass
class State:
    """The filter. `particles[0]` is the one that explained the last record best."""

    site: Site
    priors: Priors
    size: int
    links: list[Link]
    particles: list[Particle] = field(default_factory=list)
    lineages: int = 0
    age: float = 0.0  # since the last cold start
    turned: float = 0.0  # since the outward vectors were last turned
    restarts: int = 0  # records on which the cold start is still made again
    crossed: set[int] = field(default_factory=set)  # two links, whose line the track has touched
    pull: float = 0.0  # the mean square of the velocity's gain, per standard deviation of an innovation
    shift: float = 0.0  # of our first path behind the chip's
    compared: int = 0  # records from which that was learnt

    def __post_init__(self) -> None:
        priors = self.priors
        self.outside = outside_distance(self.site)
        self.bias_variance = priors.bias_sigma**2  # of a clear link
        # ln of the horizontal and vertical accelerations over the site's, and where the corrections point.
        self.pace, self.trend = np.full(2, math.log(priors.accel_start)), np.zeros(3)
        # What a new particle inherits: the offset and scale with their covariance, and the height.
        self.known, self.known_z = np.zeros(2), 0.0
        self.known_covariance = (
            np.diag([start_offset_sigma(self.site.radio, priors), priors.scale_sigma]) ** 2
        )

    @property
    def has_height(self) -> bool:
        """Whether the height is tracked."""
        return bool(self.site.vertical_accel)

    @property
    def accel(self) -> float:
        """The horizontal acceleration, as it has been learnt."""
        return self.site.accel * math.exp(self.pace[0])


def age_links(state: State, dt: float, heard: Link | None) -> None:
    """Let `dt` seconds pass for each link. `heard` is the one whose record has a path."""
    for link in state.links:
        link.age = NEVER if link.frozen else min(link.age + dt, NEVER)
        link.recent = link.recent and dt <= SILENCE
    if heard:
        heard.gap, heard.age, heard.recent = heard.age, 0.0, True
