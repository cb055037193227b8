"""What the `fixed` and `float` engines assume of a radio: its priors and its pulse template."""

import math
from dataclasses import dataclass, replace
from functools import cache
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbcore.tracker import memory
from uwbtrack.site import Site
from uwbtrack.site.bandwidth import distance_sigma
from uwbtrack.site.radio import Pulse, Radio

DEFAULT_PARTICLES = 8
TEMPLATE_STEP = 2**memory.PULSE_SHIFT / 1e6  # m
TEMPLATE_AXIS = TEMPLATE_STEP * (np.arange(memory.PULSE_WORDS) - memory.PULSE_WORDS // 2)
FIT_REACH = memory.FIT_REACH / 1e6  # m either side of a peak, over which the template is fitted


@dataclass(frozen=True)
class Priors:
    """The model's constants. Costs are negative log-likelihoods, lengths metres, times seconds."""

    # The clear/blocked chain. The first three are probabilities over a long gap between two records.
    block: float = 0.38
    unblock: float = 0.8
    rejump: float = 0.1  # a blocked link's onset moves at once
    together: float = 0.5  # least chance of clearing, when another link has just done so
    smooth: float = 0.98  # share of blockages that leave the onset where it was

    # A bias that has jumped.
    jump_mean: float = 1.9
    jump_sigma: float = 1.0
    jump_walk: float = 0.5  # per root second
    jump_scatter: float = 0.19
    min_bias: float = 0.08

    # A record that no hypothesis explains, by whether it comes after or before the predicted range.
    late_cost: float = 5.3
    early_cost: float = 9.0
    outlier: float = 1.6  # standard deviations from which an innovation's weight falls

    # The LOS's amplitude and timing.
    first_power: float = 8.0  # u^2 from which the earliest component is taken for the first path
    fade: float = 0.33  # the least standard deviation of ln u^2; each link learns its own
    fade_gain: float = 0.4  # log-likelihood ratio of a component as strong as the LOS was
    fade_limit: float = 11.0  # the most that a weaker one costs
    timing: float = 1.0  # variance of a delay, over the Fisher bound
    noise_start: float = 0.015  # ranging error beyond the profile's, before it is learnt
    noise_rate: float = 0.025

    # The onset of the multipath, as it is learnt in sight.
    onset_walk: float = 0.03  # per root second
    onset_drift: float = 0.026  # standard deviation of its rate, for a tag at rest
    onset_sweep: float = 0.085  # the same for a sharp onset, as a share of the tag's speed
    onset_turn: float = 1.65  # the same as a share of the rate itself
    sharp: float = 0.08  # scatter below which an onset is one echo
    shadow_growth: float = 1.5  # how much faster the onset's variance grows in a shadow
    min_scatter: float = 0.037
    scatter_rate: float = 0.083

    # Finding the tag.
    patience: float = 0.4  # how long a link may stay unexplained before the track is challenged
    challenge_cost: float = 7.5
    seed_sigma: float = 0.09  # of a range, when seeds are compared
    shadow_spread: float = 0.2  # share of the biases' variance that is reported with no anchor in sight

    # Self-calibration. The paper's radio has none of these faults, and its tag's acceleration is known.
    offset_sigma: float = 0.0  # of the offset that is common to all ranges
    offset_walk: float = 0.0  # per root second
    scale_sigma: float = 0.0  # of their common scale
    bias_sigma: float = 0.0  # the least standard deviation of a clear link's own bias
    jump_growth: float = 0.0  # share of itself by which a bias that has jumped walks in a root second
    accel_start: float = 1.0  # the acceleration before it is learnt, as a share of the site's
    accel_rate: float = 0.0  # how fast its logarithm is learnt


# On a real chip a blockage mostly makes the range jump, and gain control hides how strong the LOS is.
_CHIP = replace(
    Priors(),
    block=0.22,
    unblock=0.85,
    rejump=0.09,
    smooth=0.04,
    jump_mean=0.65,
    jump_sigma=1.4,
    jump_walk=0.03,
    jump_scatter=0.025,
    min_bias=0.2,
    late_cost=6.0,
    early_cost=12.0,
    outlier=2.0,
    first_power=20.0,
    fade=0.45,
    fade_gain=0.0,
    fade_limit=0.8,
    noise_start=0.16,
    noise_rate=0.01,
    patience=1.9,
    challenge_cost=19.0,
    seed_sigma=0.16,
    shadow_spread=1.0,
    offset_sigma=0.5,
    offset_walk=0.005,
    scale_sigma=0.025,
    bias_sigma=0.07,
    jump_growth=0.2,
    accel_start=0.67,
    accel_rate=0.04,
)


def priors_for(radio: Radio) -> Priors:
    """The defaults for `radio`."""
    return _CHIP if radio.chip else Priors()


def start_offset_sigma(radio: Radio, priors: Priors) -> float:
    """How well the common offset is known at the start: as the site says, if its radio was calibrated."""
    return priors.offset_sigma if radio.offset_sigma is None else radio.offset_sigma


def site_origin(site: Site) -> tuple[int, int]:
    """The whole metres, in the middle of the anchors, from which the filter counts positions."""
    xs, ys = [anchor.x for anchor in site.anchors], [anchor.y for anchor in site.anchors]
    return round((min(xs) + max(xs)) / 2), round((min(ys) + max(ys)) / 2)


def outside_distance(site: Site) -> float:
    """How far from that origin a tag is well outside the anchors: twice their root-mean-square distance."""
    tag = (*site_origin(site), site.height)
    return max(2 * math.sqrt(fmean(math.dist(tag, (a.x, a.y, a.z)) ** 2 for a in site.anchors)), 0.001)


class Template(NamedTuple):
    """A pulse as the CEDA uses it."""

    samples: NDArray[Any]  # on TEMPLATE_AXIS, which counts from the peak; the peak is 1
    peak: float  # m from the path's distance to the peak
    edge: float  # m from the half height to the peak
    width: float  # m: the integral of its square within FIT_REACH
    sigma: float  # m: the Fisher bound on the distance of a path with u = 1


@cache
def template(pulse: Pulse) -> Template:
    """The template of `pulse`."""
    samples = np.clip(pulse(pulse.peak + TEMPLATE_AXIS) / max(pulse.samples), -1, 1)
    width = TEMPLATE_STEP * float(np.sum(samples[np.abs(TEMPLATE_AXIS) <= FIT_REACH] ** 2))
    edge = float(np.clip(pulse.peak - pulse.half_height, 0, TEMPLATE_AXIS[-1]))
    return Template(samples, pulse.peak, edge, width, min(distance_sigma(pulse), 1.0))
