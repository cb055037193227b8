"""What the filter keeps from record to record. Units are metres and seconds."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.model import Priors
from uwbtrack.site import Site

NEVER = 60.0  # s: ages stop here
YOUNG = 1.0  # s for which a cold start is not trusted
BIAS = 4  # the state is (x, y, vx, vy, b_1 .. b_J)
MAX_POSITION = 2**19 / 1e3  # from the site's centre
MAX_VARIANCE = 2**26 / 1e6
SATURATED = 2**24 / 1e6  # the variance of a velocity or a bias stops growing here


class Mode(IntEnum):
    """A link's state in one particle."""

    CLEAR = 0
    SHADOWED = 1  # the LOS is gone, and the multipath starts where it did
    JUMPED = 2  # the first path comes late by an amount of its own


@dataclass
class Link:
    """What all particles share about one anchor."""

    position: NDArray[Any]  # x and y from the site's centre, z from the tag
    noise: float  # variance of its ranges beyond the profile's
    age: float = NEVER
    gap: float = NEVER  # between its last two records
    range: float = 0.0  # of the last first path
    level: float = 0.0  # and its ln u^2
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

    @property
    def fresh(self) -> bool:
        """Whether the anchor is still answering, by its own rhythm."""
        return self.age <= min(max(1.5 * self.gap, 2.5), 30.0)

    @property
    def interval(self) -> float:
        """The gap, as far as the models of a link hold."""
        return min(max(self.gap, 0.02), 4.0)

    def sight(self, position: NDArray[Any]) -> tuple[float, NDArray[Any]]:
        """The range to `position`, and its gradient."""
        offset = position[:2] - self.position[:2]
        distance = max(math.hypot(*offset, self.position[2]), 0.001)
        return distance, offset / distance


@dataclass
class Particle:
    """One association history, with a Gaussian over the state. A clear link's bias is exactly zero."""

    cost: float  # negative log-weight
    lineage: int  # the seed that it stems from
    mean: NDArray[Any]
    covariance: NDArray[Any]
    modes: list[Mode]
    levels: list[float]  # ln u^2 of each link's LOS
    odd: list[bool]  # the link's last record was left unexplained
    cleared: set[int] = field(default_factory=set)  # links that came into sight at their last record

    def copy(self) -> "Particle":
        """A particle that shares nothing with this one."""
        arrays = self.mean.copy(), self.covariance.copy()
        return Particle(
            self.cost, self.lineage, *arrays, self.modes[:], self.levels[:], self.odd[:], set(self.cleared)
        )

    @property
    def sound(self) -> bool:
        """Whether it is still near the site, and still says where the tag is."""
        return bool(
            np.abs(self.mean).max() < MAX_POSITION and self.covariance.diagonal().max() <= MAX_VARIANCE
        )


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
    restarts: int = 0  # records on which the cold start is still made again


def age_links(state: State, dt: float, heard: Link | None) -> None:
    """Let `dt` seconds pass for each link. `heard` is the one whose record has a path."""
    for link in state.links:
        link.age = min(link.age + dt, NEVER)
    if heard:
        heard.gap, heard.age = heard.age, 0.0
