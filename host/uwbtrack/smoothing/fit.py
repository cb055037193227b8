"""The smoother's rounds: explain the records, smooth the track, learn the sizes, and again."""

from typing import NamedTuple

import numpy as np

from uwbtrack.site import Site
from uwbtrack.smoothing import learning, start
from uwbtrack.smoothing import sight as sights
from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.kalman import Smoothed, smooth_system
from uwbtrack.smoothing.leaps import find_starts
from uwbtrack.smoothing.live_pass import Log
from uwbtrack.smoothing.model import Layout, Model, Noise, Sight, Track
from uwbtrack.smoothing.ranges import candidates, choose, frozen

_ROUNDS = 12
_WARY = 3  # first rounds, in which the track may still be far off


class Fit(NamedTuple):
    """All that the smoother has found."""

    model: Model
    track: Track
    sight: Sight
    noise: Noise
    frozen: Array


class Freedom(NamedTuple):
    """How far the anchors may lie from the site's places."""

    covariance: Array  # of each anchor's x and y in turn
    start: Array  # [anchors, 2]: the places with which the live engine ran


def fit_log(site: Site, log: Log, freedom: Freedom | None = None) -> Fit:
    """Smooth one tag's log, in which the live engine had a position at some time.

    Args:
        freedom: For a survey.
    """
    usual, track = learning.usual_for(site), start.live_track(log, Layout(site))
    model = Model(site, log.t, log.link)
    noise = start.first_noise(model, usual)
    if freedom is not None:
        place = model.layout.place
        noise.prior[np.ix_(place.ravel(), place.ravel())] = freedom.covariance
        track.constants[place] = freedom.start - [(anchor.x, anchor.y) for anchor in site.anchors]
    ranges, rival = candidates(log, site.radio.chip)
    stuck = frozen(model.rows, ranges, track.position, model.geometry(track).predicted)
    ranges[stuck] = rival[stuck] = np.nan
    model.starts = find_starts(model, ranges, track.position)
    start.fit_to_live(model, log, ranges, track, noise)

    for count in range(_ROUNDS):
        geometry = model.geometry(track)
        chosen = choose(ranges, rival, geometry.predicted)
        residual = chosen - geometry.predicted
        ways = sights.explain(model, noise, residual, geometry.doubt, model.travel(track))
        sight = sights.decide(model, chosen, residual, ways)
        if count < _WARY:
            sight = sights.without_glimpses(model, sight)
        if count:
            sights.learn_chances(model, noise, residual, ways)
        system = model.system(track, geometry, sight, noise)
        result = smooth_system(system, noise.prior)
        if count and count < _ROUNDS - 2:
            learning.learn_memories(model, noise, track, sight, system, result.cost)
        learning.learn_constants(model, noise, result, usual, places=freedom is None)
        learning.learn_ranges(model, noise, sight, result, usual)
        learning.learn_motion(model, noise, result)
        track = _stepped(model, track, result)
    return Fit(model, track, sight, noise, stuck)


def _stepped(model: Model, old: Track, result: Smoothed) -> Track:
    axes = model.layout.axes
    position, velocity = old.position.copy(), np.zeros_like(old.velocity)
    position[:, :axes], velocity[:, :axes] = result.state[:, :axes], result.state[:, axes:]
    return Track(position, velocity, result.covariance, result.gain, result.last, result.last_covariance)
