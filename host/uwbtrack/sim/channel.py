"""The radio channel between the tag and an anchor, in units of the receiver's noise."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.sim import floorplan
from uwbtrack.sim.model import Scenario

_SWING_LENGTH = 12.0  # m that the tag moves for one period of a swinging bias
_TIME_SLACK = 1e-9  # s: a blockage's start and end are not moved a step by rounding


@dataclass(frozen=True)
class Links:
    """The true channels: each array has a row for each time and a column for each anchor, or is a
    selection of those. Without dense multipath `dnr` is zero and its shape is NaN."""

    anchor: NDArray[Any]  # x + iy
    tag: NDArray[Any]  # x + iy
    distance: NDArray[Any]  # m, heights included
    los: NDArray[Any]  # whether the anchor is in sight
    amplitude: NDArray[Any]  # u that the LOS has when in sight
    leak: NDArray[Any]  # share of that amplitude which arrives
    snr: NDArray[Any]  # dB at 1 m
    dnr: NDArray[Any]  # omega
    bias: NDArray[Any]
    rise: NDArray[Any]
    fall: NDArray[Any]
    shadow: NDArray[Any] = field(default_factory=lambda: np.zeros(()))  # m behind the LOS that `leak` reaches

    def __post_init__(self) -> None:
        object.__setattr__(self, "shadow", np.broadcast_to(self.shadow, np.shape(self.distance)))

    def __getitem__(self, selection: Any) -> "Links":
        return Links(**{name: values[selection] for name, values in vars(self).items()})


def true_links(
    scenario: Scenario, t: NDArray[Any], positions: NDArray[Any], heights: NDArray[Any] | None = None
) -> Links:
    """The channel to every anchor at each of the times `t`. Without `heights` the tag is at the site's."""
    site, dense = scenario.site, scenario.dense
    anchor, tag = np.broadcast_arrays(
        np.array([complex(a.x, a.y) for a in site.anchors]), (positions @ [1, 1j])[:, None]
    )
    climb = np.array([a.z for a in site.anchors]) - (site.height if heights is None else heights[:, None])
    distance = np.hypot(np.abs(tag - anchor), climb)
    ones = np.ones_like(distance)

    los = ~floorplan.blocked(scenario.walls, anchor.ravel(), tag.ravel()).reshape(tag.shape)
    leak, shift, shadow = los * ones, 0 * ones, 0 * ones
    for blockage in scenario.blockages:
        since = t - blockage.start + _TIME_SLACK
        during = (since >= 0) & (since % blockage.every < blockage.end - blockage.start)
        hit = np.outer(during, [not blockage.anchors or a.id in blockage.anchors for a in site.anchors])
        los[hit] = False
        leak[hit] *= 10 ** (-blockage.loss / 20)
        shift[hit] = np.maximum(shift[hit], blockage.onset_shift)
        shadow[hit] = np.maximum(shadow[hit], blockage.shadow)

    snr = ones * scenario.direct.snr
    amplitude = _amplitude(snr, scenario.direct.path_loss, distance)
    if dense is None:
        unset = np.nan * ones
        return Links(anchor, tag, distance, los, amplitude, leak, snr, 0 * ones, unset, unset, unset, shadow)
    heading = np.exp(2.4j * np.arange(len(site.anchors)))  # each anchor's bias swings along its own line
    swing = np.sin(2 * np.pi * ((tag - anchor) * heading).real / _SWING_LENGTH)
    bias = (1 + dense.bias_swing * swing) * dense.bias + shift
    dnr = _amplitude(ones * dense.dnr, dense.path_loss, distance)
    return Links(
        anchor,
        tag,
        distance,
        los,
        amplitude,
        leak,
        snr,
        dnr,
        bias,
        ones * dense.rise,
        ones * dense.fall,
        shadow,
    )


def specular_paths(scenario: Scenario, links: Links) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The LOS and the echoes of a flat selection of links: each path's link, length and amplitude."""
    link, flat, loss = floorplan.echoes(scenario.walls, links.anchor, links.tag)
    climb_squared = links.distance**2 - np.abs(links.tag - links.anchor) ** 2
    length = np.sqrt(flat**2 + climb_squared[link])
    amplitude = _amplitude(links.snr[link] - loss, scenario.direct.path_loss, length)
    shaded = (links.shadow[link] > 0) & (length <= (links.distance + links.shadow)[link])
    amplitude[shaded] *= links.leak[link[shaded]]
    return (
        np.concatenate([np.arange(len(links.distance)), link]),
        np.concatenate([links.distance, length]),
        np.concatenate([links.amplitude * links.leak, amplitude]),
    )


def dense_power(links: Links, distances: NDArray[Any]) -> NDArray[Any]:
    """omega^2 times the paper's normalised delay power spectrum, for each link at its row of `distances`."""
    if not links.dnr.any():
        return np.zeros_like(distances)
    delta = np.maximum(distances - (links.distance + links.bias)[:, None], 0)
    scale = links.dnr**2 * (links.fall + links.rise) / links.fall**2
    return scale[:, None] * (1 - np.exp(-delta / links.rise[:, None])) * np.exp(-delta / links.fall[:, None])


def _amplitude(level: NDArray[Any], path_loss: float, distance: NDArray[Any]) -> NDArray[Any]:
    return 10 ** (level / 20) * np.maximum(distance, 1.0) ** (-path_loss / 2)
