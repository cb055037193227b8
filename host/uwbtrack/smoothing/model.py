"""The smoother's model of a log, and the linear system that it comes to near a given track.

    range = |p - (1 + s) (A + e)| + c + k exp(-d / NEAR) + a + f + b + noise

A is the anchor's place and e its error, s the scale, c the common offset, k what that offset gains at a
short distance d, and a the anchor's own offset. The link's flutter f changes with time, and its bias b with
the tag's place; while the link is blocked, f is the detour. Lengths count from the anchors' centre.
Where the tag's height is not tracked, it is the site's plus a constant `rise`.

p is the tag's position times 1 + s. With the position itself, a larger s would buy a smaller and so a
calmer track, and s would come out too large. Outside the anchors a larger c would do the same. So a step
that changes c by e is solved for p + g e, where the tag seems to be (outward.py), and then the tag's motion
says nothing of c.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from uwbtrack.site import Site
from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.height import Tie
from uwbtrack.smoothing.kalman import System
from uwbtrack.smoothing.outward import outward

NEAR = 2.0  # m within which a strong signal shifts a chip's ranges
DRIFT = 0.02  # m/s: a standing tag's biases change as if it moved at this speed

_WINDOW = 1.5  # s either side of a record, over which the tag's agility is judged
_IGNORED = 1e-10  # the weight of a record that is left out
_LEVEL = 0.4  # m: how closely the ranges' bend holds the height of a tag that is level with the anchors
_ANYWHERE = np.diag([30.0, 3.0]) ** 2  # of the position and the velocity at a start
_ANY_HEIGHT = np.diag([1.0, 1.0]) ** 2


class Layout:
    """Where each unknown lies in the state, which begins with the position and the velocity."""

    def __init__(self, site: Site) -> None:
        count = len(site.anchors)
        self.axes = 2 if site.vertical_accel is None else 3
        self.scale, self.offset, self.near, self.rise = range(2 * self.axes, 2 * self.axes + 4)
        self.own = self.rise + 1 + np.arange(count)
        self.place = self.own[-1] + 1 + np.arange(2 * count).reshape(count, 2)
        self.bias = self.place[-1, -1] + 1 + np.arange(2 * count).reshape(count, 2)
        self.size = int(self.bias[-1, -1]) + 1
        places = np.array([(anchor.x, anchor.y, anchor.z) for anchor in site.anchors], float)
        self.centre = places.mean(axis=0)
        self.anchors = places - self.centre
        self.height = site.height - self.centre[2]


@dataclass
class Noise:
    """The sizes of all that is random. Each is learnt from the log. Variances are in m^2."""

    prior: Array  # the covariance of the state's constants
    drive: Array  # m^2/s^3 on each axis: the variance that the velocity gains in a second
    agility: Array  # for each record and axis, the factor on `drive` round its time
    white: Array  # for each link, the variance of a clear range apart from its bias
    flutter: Array  # that of the bias which changes with time
    bias: Array  # that of the bias which changes with the tag's place
    scatter: Array  # and what a blockage adds to `white`
    memory: float = 8.0  # s after which a velocity is forgotten
    span: float = 1.0  # s after which a link's flutter is
    reach: float = 3.0  # m of travel after which its bias is
    walk: float = 0.15**2  # the variance that a blocked link's bias gains in a second
    excess: float = 0.8  # m: the mean of that bias
    block: float = 0.1  # the chance that a clear link is blocked after a long gap
    unblock: float = 0.5  # that a blocked one is clear
    jump: float = 0.1  # and that its bias has jumped
    stray: float = 0.02  # the share of the ranges that are wrong, each by itself
    stray_size: float = 0.8  # m: the mean of their errors


class Sight(NamedTuple):
    """How each record is explained."""

    range: Array
    blocked: Array
    renewed: Array  # the probability that a blocked link's bias has just jumped
    weight: Array  # that the range is no stray; zero if it is left out
    leap: Array  # m^2: the square of the change that a jump or a stray would stand for
    los: Array  # that the link is clear


@dataclass
class Track:
    """The estimate. Its arrays have a row for each record, and hold p, not the position."""

    position: Array  # [3]
    velocity: Array  # [3]
    covariance: Array  # [axes + 2, axes + 2]: that of where the tag seems to be, of s and of c
    gain: Array  # [axes]: how far p moves with the record's range
    constants: Array  # the state's numbers from s on, in their places
    constants_covariance: Array = field(default_factory=lambda: np.zeros((0, 0)))


class Geometry(NamedTuple):
    """The ranges that a track predicts for clear links without a bias, and how they depend on the state."""

    predicted: Array
    outward: Array  # [2]: g
    columns: Array  # [terms]
    gradient: Array  # [terms]
    force: Array  # [terms]: see `Model.geometry`
    linear: Array  # the gradient times the state
    doubt: Array  # the position's variance along the link
    bend: Array  # the variance of what the gradient misses, since the position is not sure across the link


class Model:
    """One log on one site.

    Attributes:
        starts: Marks the records before which the tag may have been anywhere.
    """

    def __init__(self, site: Site, t: Array, link: Array) -> None:
        self.site, self.layout, self.t, self.link = site, Layout(site), t, link
        self.starts = np.arange(len(t)) == 0
        self.dt = np.diff(t, prepend=t[0])
        self.rows = [np.flatnonzero(link == j) for j in range(len(site.anchors))]
        self.previous = np.full(len(t), -1)  # the last record of the same link
        for rows in self.rows:
            self.previous[rows[1:]] = rows[:-1]
        self.gap = self.since_last(t)
        gaps = self.gap[np.isfinite(self.gap)]
        self.round = float(np.median(gaps)) if len(gaps) else 0.0  # s between an anchor's records
        self.window = max(_WINDOW, 2 * self.round)
        self.silent = self.dt > self.window
        self.tie = Tie(t, self.layout.height, self.layout.axes == 3)

    def since_last(self, values: Array) -> Array:
        """By how much `values` has grown since each link's last record; infinite at its first."""
        return np.where(self.previous < 0, np.inf, values - values[self.previous])

    def travel(self, track: Track) -> Array:
        """The metres since each link's last record, in which its multipath has changed."""
        leaps = np.linalg.norm(np.diff(track.position, axis=0, prepend=track.position[:1]), axis=1)
        steps = np.where(self.silent | self.starts, leaps, np.linalg.norm(track.velocity, axis=1) * self.dt)
        return self.since_last(np.cumsum(steps + DRIFT * self.dt))

    def outward(self, track: Track) -> Array:
        """For each record, how far the tag seems to move when all its ranges grow by 1."""
        return outward(track.position, (1 + track.constants[self.layout.scale]) * self.layout.anchors)

    def geometry(self, track: Track) -> Geometry:
        """The ranges, made linear round `track`.

        The likeliest track and constants together are not the likeliest constants: they favour whatever lets
        the track be smaller, such as a large offset when the tag is outside the anchors. Summing over all
        tracks adds half the log-determinant of the track's covariance, which undoes that. `force` is its
        slope: each range's second derivatives, times how far the position moves with that range.
        """
        at, link, x = self.layout, self.link, track.constants
        axes, scale = at.axes, 1 + x[at.scale]
        anchors = at.anchors + np.pad(x[at.place], ((0, 0), (0, 1)))
        if axes == 2:
            anchors[:, 2] -= at.height + x[at.rise]
        sight = -scale * anchors[link]
        sight[:, :axes] += track.position[:, :axes]
        distance = np.maximum(np.linalg.norm(sight, axis=1), 1e-3)
        unit, near = sight / distance[:, None], np.exp(-distance / NEAR)

        ones = np.ones(len(link))
        shared = np.broadcast_to([*range(axes), *range(at.scale, at.rise + 1)], (len(link), axes + 4))
        columns = np.column_stack([shared, at.own[link], at.place[link], at.bias[link]])
        along = unit[:, :axes] * (1 - x[at.near] * near / NEAR)[:, None]
        by_scale = -np.einsum("ij,ij->i", unit, anchors[link])
        by_rise, by_place = scale * unit[:, 2] * (axes == 2), -scale * unit[:, :2]
        away = self.outward(track)
        by_offset = 1 - np.einsum("ij,ij->i", along[:, :2], away)
        gradient = np.column_stack([along, by_scale, by_offset, near, by_rise, ones, by_place, ones, ones])
        linear = np.einsum("ij,ij->i", along, track.position[:, :axes])
        linear += np.einsum("ij,ij->i", gradient[:, axes:-2], x[columns[:, axes:-2]])

        covariance = track.covariance[:, :axes, :axes]
        doubt = np.einsum("ij,ijk,ik->i", unit[:, :axes], covariance, unit[:, :axes])
        variances = np.minimum(np.einsum("ijj->ij", covariance), [np.inf, np.inf, _LEVEL**2][:axes])
        across = np.maximum(variances.sum(axis=1) - doubt, 0)
        bend = np.minimum((across / distance) ** 2 / 2, across)
        gain = np.pad(track.gain, ((0, 0), (0, 3 - axes)))
        radial = np.einsum("ij,ij->i", unit, gain)
        turn = (gain - radial[:, None] * unit) / distance[:, None]
        force = np.zeros_like(gradient)
        force[:, :axes], force[:, axes] = -turn[:, :axes], np.einsum("ij,ij->i", turn, anchors[link])
        force[:, axes + 2], force[:, -4:-2] = radial * near / NEAR, turn[:, :2]
        force[:, axes + 3] = -turn[:, 2] * (axes == 2)
        predicted = distance + x[at.offset] + x[at.near] * near + x[at.own][link]
        return Geometry(predicted, away, columns, gradient, force, linear, doubt, bend)

    def system(self, track: Track, geometry: Geometry, sight: Sight, noise: Noise) -> System:
        """The linear model, with each record explained as in `sight`."""
        variance = noise.white[self.link] + noise.scatter[self.link] * sight.blocked + geometry.bend
        variance = (variance + (1 - sight.weight) ** 2 * sight.leap) / np.maximum(sight.weight, _IGNORED)
        residual = np.where(sight.weight > _IGNORED, sight.range - geometry.predicted, 0.0)
        value = residual + geometry.linear - noise.excess * sight.blocked
        return System(
            *self.motion(track, noise),
            self.layout.bias[self.link],
            *self.biases(self.travel(track), sight, noise),
            geometry.columns,
            geometry.gradient,
            geometry.force,
            value,
            variance,
        )

    def motion(self, track: Track, noise: Noise) -> tuple[Array, Array, Array]:
        """`System.motion`, `drive` and `push`, for a velocity that is an Ornstein-Uhlenbeck process."""
        axes, memory = self.layout.axes, noise.memory
        x = self.dt / memory
        lost = -np.expm1(-x)
        motion, unit = np.zeros((2, len(x), 2, 2))
        motion[:, 0, 0], motion[:, 0, 1], motion[:, 1, 1] = 1, memory * lost, 1 - lost
        unit[:, 0, 0] = memory**3 * np.where(x < 1e-3, x**3 / 3, x - lost - lost**2 / 2)
        unit[:, 0, 1] = unit[:, 1, 0] = (memory * lost) ** 2 / 2
        unit[:, 1, 1] = memory * lost * (1 - lost / 2)
        drive = (noise.drive * noise.agility)[:, :, None, None] * unit[:, None]
        push = np.where(self.starts[:, None], track.position[:, :axes], 0.0)
        motion[self.starts] = 0
        drive[self.starts, :2], drive[self.starts, 2:] = _ANYWHERE, _ANY_HEIGHT
        return motion, drive, push

    def biases(self, travel: Array, sight: Sight, noise: Noise) -> tuple[Array, Array]:
        """`System.keep` and `add`. A blocked link's flutter stands for its detour less `excess`."""
        changed = self.changed(sight)
        keep = self.kept(travel, noise)
        keep[changed, 0] = 0
        add = np.column_stack([noise.flutter[self.link], noise.bias[self.link]]) * (1 - keep**2)
        anew = 4 * (noise.excess**2 + sight.leap)
        walked = np.minimum(noise.walk * self.gap + sight.renewed * sight.leap, anew)
        keep[sight.blocked, 0] = ~changed[sight.blocked]
        add[sight.blocked, 0] = np.where(changed, anew, walked)[sight.blocked]
        return keep, add

    def kept(self, travel: Array, noise: Noise) -> Array:
        """The shares of a clear link's flutter and of its bias that are left since its last record."""
        return np.exp(-np.column_stack([self.gap / noise.span, travel / noise.reach]))

    def changed(self, sight: Sight) -> Array:
        """Marks the records at which a link's bias starts anew."""
        return (self.previous < 0) | (sight.blocked != sight.blocked[self.previous]) | (sight.renewed > 0.5)
