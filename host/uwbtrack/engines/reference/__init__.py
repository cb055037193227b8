"""The `float` engine: the core's algorithm in float64, written to be read beside docs/algorithm.md.

Each module and pass has a twin of the same name in `uwbcore.tracker`.
"""

import math

import numpy as np

from uwbtrack.engines.model import DEFAULT_PARTICLES, Priors, priors_for, site_origin
from uwbtrack.engines.reference.alignment import align
from uwbtrack.engines.reference.association import weigh
from uwbtrack.engines.reference.calibration import calibrate, drift_bias
from uwbtrack.engines.reference.ceda import Component, find_components, first_strong
from uwbtrack.engines.reference.estimate import estimate
from uwbtrack.engines.reference.evidence import rate_components
from uwbtrack.engines.reference.frozen import watch_repeats
from uwbtrack.engines.reference.learning import learn
from uwbtrack.engines.reference.mirror import mirror
from uwbtrack.engines.reference.motion import predict
from uwbtrack.engines.reference.onset import drift_onset
from uwbtrack.engines.reference.seeding import seed
from uwbtrack.engines.reference.selection import select
from uwbtrack.engines.reference.state import BIAS, Link, State, age_links
from uwbtrack.fix import Calibration, Channel, Fix
from uwbtrack.record import Record
from uwbtrack.site import Site


class FloatEngine:
    """The reference for `fixed` and for devices. `particles` and `priors` replace the site's."""

    def __init__(self, site: Site, particles: int | None = None, priors: Priors | None = None) -> None:
        priors = priors or priors_for(site.radio)
        origin = np.array([*site_origin(site), site.height])
        links = [Link(np.array([a.x, a.y, a.z]) - origin, priors.noise_start**2) for a in site.anchors]
        self._state = State(site, priors, particles or site.particles or DEFAULT_PARTICLES, links)
        self._fix = estimate(self._state, math.nan, None)
        self._first_path = math.nan

    def update(self, record: Record) -> None:
        """Take in one record."""
        state, last = self._state, self._fix
        j = state.site.index(record.anchor)
        link, offset = state.links[j], state.site.anchors[j].range_offset
        radio, reported = state.site.radio, None if record.range is None else record.range - offset
        if reported is not None and (radio.chip or record.taps is None):
            watch_repeats(state, j, reported)
        found = [] if link.frozen else find_components(record, radio)
        components = align(state, [Component(d - offset, u2) for d, u2 in found], reported)
        dt = 0.0 if math.isnan(last.t) else record.t - last.t
        age_links(state, dt, link if components else None)
        predict(state, dt)
        self._first_path = math.nan
        if components:
            first = first_strong(components, state.priors)
            distance, power = components[first]
            self._first_path = distance + offset
            link.range = (distance - state.known[0] - link.steady) / (1 + state.known[1])
            link.level = math.log(power or 1)
            if state.particles:
                candidates = rate_components(state, link, components, first, reported is not None)
                drift_bias(state, j)
                drift_onset(state, j)
                children = list(weigh(state, j, candidates, candidates[first - candidates[0].number]))
                best = select(state, j, children)
                learn(state, j, best, components, first, _end(record) - offset)
                calibrate(state, j, best)
                mirror(state, j)
            seed(state, j)
        self._fix = estimate(state, record.t, last)

    def fix(self) -> Fix:
        """The estimate at the time of the last record."""
        return self._fix

    def first_path(self) -> float:
        """The distance of the last record's first path, before any range offset. It is NaN without one."""
        return self._first_path

    def calibration(self) -> Calibration:
        """What has been learnt of the radios and the tag."""
        state, anchors = self._state, self._state.site.anchors
        offset, scale = state.known.tolist()
        offset_sigma, scale_sigma = np.sqrt(state.known_covariance.diagonal()).tolist()
        biases = np.array([link.steady for link in state.links])
        if state.particles:
            biases += state.particles[0].mean[BIAS:][: len(anchors)]
        frozen = tuple(anchor.id for anchor, link in zip(anchors, state.links, strict=True) if link.frozen)
        return Calibration(
            offset, offset_sigma, 1 + scale, scale_sigma, state.accel, tuple(biases.tolist()), frozen
        )

    def channels(self) -> list[Channel]:
        """What has been learnt of each anchor's channel."""
        links, particles = self._state.links, self._state.particles
        levels = particles[0].levels if particles else [link.level for link in links]
        return [
            Channel(math.exp(level / 2), math.sqrt(link.dnr), float(link.onset[0]), link.rise, link.fall)
            for level, link in zip(levels, links, strict=True)
        ]


def _end(record: Record) -> float:
    if record.taps is None or record.start is None or record.step is None:
        return 0.0
    return record.start + record.step * len(record.taps)
