"""What an engine knows after a record."""

from enum import StrEnum
from math import nan
from typing import NamedTuple


class Status(StrEnum):
    """In the order of the core's status codes."""

    ACQUIRING = "acquiring"
    TRACKING = "tracking"
    OBSTRUCTED = "obstructed"
    LOST = "lost"


class Fix(NamedTuple):
    """The tag's state in metres and seconds. From `x` to `rho` all is NaN while acquiring.

    `rho` is the correlation of the x and y errors; `los` is each anchor's probability of being in sight,
    in the site's order.
    """

    t: float
    x: float
    y: float
    vx: float
    vy: float
    sigma_x: float
    sigma_y: float
    rho: float
    status: Status
    los: tuple[float, ...]


def acquiring_fix(t: float, los: tuple[float, ...]) -> Fix:
    """The fix of an engine that has no position yet."""
    return Fix(t, nan, nan, nan, nan, nan, nan, nan, Status.ACQUIRING, los)


class Channel(NamedTuple):
    """What an engine has learnt of one anchor's channel, in the paper's terms."""

    amplitude: float  # u: LOS amplitude over the noise
    dnr: float  # omega: root of the multipath-to-noise ratio
    bias: float  # b: metres from the LOS to the onset of the multipath
    rise: float  # m
    fall: float  # m
