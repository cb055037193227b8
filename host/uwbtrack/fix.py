"""What an engine knows after a record."""

from enum import StrEnum
from math import nan
from typing import Any, NamedTuple


class Status(StrEnum):
    """In the order of the core's status codes."""

    ACQUIRING = "acquiring"
    TRACKING = "tracking"
    OBSTRUCTED = "obstructed"
    LOST = "lost"


class _Fields(NamedTuple):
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


class Fix(_Fields):
    """The tag's state in metres and seconds. From `x` to `rho` all is NaN while acquiring.

    `rho` is the correlation of the x and y errors; `los` is each anchor's probability of being in sight,
    in the site's order.

    A fix unpacks to those ten fields. Four more are read by name only, and set with `_replace`: `z`, `vz`
    and `sigma_z`, which are NaN unless the height is tracked, and `tag`, the id that its records named.
    """

    z: float = nan
    vz: float = nan
    sigma_z: float = nan
    tag: str | None = None

    def _replace(self, **changes: Any) -> "Fix":
        extras = {name: changes.pop(name) for name in ("z", "vz", "sigma_z", "tag") if name in changes}
        fix = super()._replace(**changes)
        vars(fix).update(vars(self), **extras)
        return fix

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Fix is immutable; use _replace({name}=...)")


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


class Calibration(NamedTuple):
    """What an engine has learnt of the radios and the tag, on top of what the site says.

    A range in sight is taken to be `scale` times the distance, plus `offset`, plus its anchor's bias.
    """

    offset: float  # m, common to all anchors
    offset_sigma: float
    scale: float  # 1 for ranges of the right length
    scale_sigma: float
    accel: float  # m/s^2, as the site's `accel`
    biases: tuple[float, ...]  # m, in the site's order
    frozen: tuple[str, ...]  # ids of the anchors that are left out because their range stands still
