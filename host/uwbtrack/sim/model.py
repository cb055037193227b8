"""What a scenario says. Each class is one table of a scenario file; units are metres, seconds and dB."""

import math
from dataclasses import dataclass, field

from uwbtrack.site import Site

MAX_DURATION = 1e8  # s: times keep their microseconds

Point = tuple[float, float]
PerAnchor = float | tuple[float, ...]  # one value for all anchors, or one for each
Span = float | tuple[float, float]  # one value, or the limits between which each run draws its own


@dataclass(frozen=True)
class Walk:
    """From time `start` the tag follows `waypoints`. A later walk moves it to its own first one at once."""

    waypoints: tuple[Point, ...]
    speed: float | tuple[float, ...] = 0.8  # for all legs, or for each; the way back takes the last
    start: float = 0.0
    turn_time: float = 0.3  # corners are rounded by a Gaussian this wide
    loop: bool = True  # back to the first waypoint and round again; otherwise it stands at the last


@dataclass(frozen=True)
class DirectPath:
    """The LOS has u^2 = `snr` at 1 m, and loses 10 * `path_loss` dB a decade of distance."""

    snr: PerAnchor = 38.0
    path_loss: float = 2.0


@dataclass(frozen=True)
class Dense:
    """The paper's dense multipath, with omega^2 = `dnr` at 1 m."""

    dnr: PerAnchor = 25.0
    path_loss: float = 0.0
    bias: PerAnchor = 0.7
    rise: float = 0.7
    fall: PerAnchor = 6.0
    bias_swing: float = 0.0  # the bias varies with the tag's place by up to this share of itself


@dataclass(frozen=True)
class Wall:
    """A wall mirrors on both faces, at `loss` dB a bounce, and blocks every path that crosses it."""

    start: Point
    end: Point
    loss: float = 3.0


@dataclass(frozen=True)
class Blockage:
    """From `start` until `end` something blocks the LOS to `anchors`; to all of them if none is named."""

    start: float
    end: float
    anchors: tuple[str, ...] = ()
    loss: float = math.inf  # what it takes from the LOS
    onset_shift: float = 0.0  # it also delays the dense multipath by this much
    every: float = math.inf  # it comes again with this period
    shadow: float = 0.0  # echoes that are up to this much longer than the LOS are blocked with it


@dataclass(frozen=True)
class Receiver:
    """How measurements are taken. The defaults are the paper's channel sounder."""

    kind: str = "sounder"  # or "chip", or "components"
    taps: int = 161
    step: float = 0.374741
    lead: int = 40  # a chip's taps before its first path
    interval: float = 0.1  # in which each anchor is measured once
    in_turn: bool = False  # one anchor at a time, irregularly, rather than all at once
    drop: float = 0.0  # share of the records that is lost


@dataclass(frozen=True)
class Faults:
    """What the site does not tell the tracker. The defaults are a perfect radio on a perfect site.

    A range, and the CIR's axis with it, is `scale` * distance + `offset` + its anchor's offset + wander.
    """

    offset: Span = 0.0
    scale: Span = 1.0
    anchor_offset: float = 0.0  # standard deviation of each anchor's own, steady offset
    wander: float = 0.0  # standard deviation of each link's slowly varying error
    wander_time: float = 3.0  # in which its correlation falls to 1/e
    height: Span = 0.0  # the tag is this much higher than the site says
    height_swing: float = 0.0  # and goes up and down by this much
    height_period: float = 10.0


@dataclass(frozen=True)
class Scenario:
    """Everything about a simulation but its random numbers."""

    site: Site
    walks: tuple[Walk, ...]
    duration: float = 19.0
    direct: DirectPath = field(default_factory=DirectPath)
    dense: Dense | None = None
    walls: tuple[Wall, ...] = ()
    blockages: tuple[Blockage, ...] = ()
    receiver: Receiver = field(default_factory=Receiver)
    faults: Faults | None = None  # None: the usual ones for a chip, and otherwise none
