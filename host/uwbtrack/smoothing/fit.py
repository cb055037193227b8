"""The smoother's rounds: explain the records, smooth the track, learn the sizes, and again."""

from typing import NamedTuple

import numpy as np

from uwbtrack.site import Site
from uwbtrack.smoothing import learning, start
from uwbtrack.smoothing import sight as sights
from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.kalman import Smoothed
from uwbtrack.smoothing.leaps import find_starts
from uwbtrack.smoothing.live_pass import Log
from uwbtrack.smoothing.model import Layout, Model, Noise, Sight, Track
from uwbtrack.smoothing.ranges import candidates, choose, frozen

_ROUNDS = 20  # at most
_LEARNING = 9  # rounds in which the memories are learnt
_SETTLED = 0.005  # m: the RMS step at which the rounds end
_LIFT = 0.5  # the most of the force that acts on the height
_CLIMB = 0.3  # m by which one step may change the height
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


def fit_log(site: Site, log: Log, freedom: Freedom | None = None, usual: learning.Usual | None = None) -> Fit:
    """Smooth one tag's log, in which the live engine had a position at some time.

    Args:
        freedom: For a survey.
        usual: Replaces what is expected of the site's radios.
    """
    usual, track = usual or learning.usual_for(site), start.live_track(log, Layout(site))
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

    step = np.zeros_like(track.position)
    for count in range(_ROUNDS):
        geometry = model.geometry(track)
        chosen = choose(ranges, rival, geometry.predicted)
        residual = chosen - geometry.predicted
        ways = sights.explain(model, noise, residual, geometry.doubt, model.travel(track))
        sight = sights.decide(model, chosen, residual, ways)
        if count < _WARY:
            sight = sights.without_glimpses(model, sight, log.sound & (log.los < 0.5))
        if count:
            sights.learn_chances(model, noise, residual, ways)
        system = model.system(track, geometry, sight, noise)
        result = model.tie.smooth(system, track.position[:, 2], noise.prior)
        if not count:  # the live track has no gains, and without them a step would go astray
            track.gain = _gain(result)
            result = model.tie.smooth(
                system._replace(force=model.geometry(track).force), track.position[:, 2], noise.prior
            )
        if 0 < count <= _LEARNING:
            learning.learn_memory(model, noise, track, sight, system, result.cost, count)
        learning.learn_constants(model, noise, result, usual, track, survey=freedom is not None)
        learning.learn_ranges(model, noise, sight, result, usual)
        learning.learn_motion(model, noise, result)
        result.state[:, :2] -= geometry.outward * (result.last - track.constants)[model.layout.offset]
        old, track = track, _stepped(track, result, step)
        step = track.position - old.position
        if count > _LEARNING and np.mean(step**2) < _SETTLED**2:
            break
    return Fit(model, track, sight, noise, stuck)


def _gain(result: Smoothed) -> Array:
    """The gains for `Model.geometry`'s force, with the height's cut down, and more so if it is steady.

    In full, the force would draw the tag to the anchors' own height, where no range is linear in the tag's.
    """
    seen, expected = result.drive.sum(axis=0).T
    shares = _LIFT * np.clip(seen / np.maximum(expected, 1e-9), 0, 1)
    return result.gain * [1, 1, *shares[2:]]


def _stepped(old: Track, result: Smoothed, last_step: Array) -> Track:
    """The track after a step to `result`. The step is cut short if it turns back, or climbs far.

    Near the anchors' own height a range is far from linear in the tag's, so a full step would overshoot.
    """
    axes = old.gain.shape[1]
    padding = (0, 0), (0, 3 - axes)
    step = np.pad(result.state[:, :axes] - old.position[:, :axes], padding)
    share = 0.5 if np.vdot(step, last_step) < 0 else 1.0
    share = min(share, _CLIMB / max(float(np.quantile(np.abs(step[:, 2]), 0.9)), 1e-9))
    constants = old.constants + share * (result.last - old.constants)
    velocity = np.pad(result.state[:, axes:], padding)
    return Track(
        old.position + share * step,
        velocity,
        result.covariance,
        _gain(result),
        constants,
        result.last_covariance,
    )
