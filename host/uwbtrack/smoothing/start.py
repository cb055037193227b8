"""Where the smoother starts: the live track, and a first guess of the noise and of the calibration."""

import numpy as np

from uwbtrack.smoothing.arrays import Array, nearest, spread
from uwbtrack.smoothing.learning import Usual, blend, usual_drive
from uwbtrack.smoothing.live_pass import Log
from uwbtrack.smoothing.model import Layout, Model, Noise, Track

_COUNT = 4.0  # records that a usual value counts as


def live_track(log: Log, layout: Layout) -> Track:
    """The live positions. Where the engine did not have the tag, the nearest in time at which it did."""
    known = np.flatnonzero(log.sound if log.sound.any() else np.isfinite(log.sigma))
    used = known[nearest(log.t[known], log.t)]
    position = log.position[used] - layout.centre
    variance = log.sigma[used] ** 2 / 2 + (log.t - log.t[used]) ** 2
    covariance = variance[:, None, None] * np.diag([1.0] * layout.axes + [0.0, 0.0])
    # Over a second, since a live position's own noise is no travel.
    before, after = np.searchsorted(log.t, log.t - 0.5), np.searchsorted(log.t, log.t + 0.5, "right") - 1
    velocity = (position[after] - position[before]) / np.maximum(log.t[after] - log.t[before], 0.5)[:, None]
    return Track(position, velocity, covariance, np.zeros((len(log.t), layout.axes)), np.zeros(layout.size))


def first_noise(model: Model, usual: Usual) -> Noise:
    """The usual sizes, with the calibration's priors wide."""
    at, count, drive = model.layout, len(model.rows), usual_drive(model.site)
    prior = np.zeros(at.size)
    prior[[at.scale, at.offset, at.near]] = np.square([2 * usual.scale, 2 * usual.offset, usual.near])
    prior[at.rise], prior[at.own], prior[at.place] = usual.rise**2, usual.own**2, usual.place**2
    agility = np.ones((len(model.t), at.axes))
    links = (np.full(count, sigma**2) for sigma in (usual.white, usual.flutter, usual.bias, usual.white))
    white, flutter, bias, scatter = links
    return Noise(np.diag(prior), drive, agility, white, flutter, bias, scatter)


def fit_to_live(model: Model, log: Log, ranges: Array, track: Track, noise: Noise) -> None:
    """Set the offset, the scale and the ranges' noise from what the live engine took for clear."""
    at = model.layout
    distance = model.geometry(track).predicted
    clear = np.isfinite(ranges) & log.sound & (log.los > 0.5)
    residual, terms = (ranges - distance)[clear], np.column_stack([distance, np.ones(len(ranges))])[clear]
    prior, found = noise.prior.diagonal()[[at.scale, at.offset]], np.zeros(2)
    for _ in range(6):
        error = residual - terms @ found
        width = max(spread(error), 0.02)
        weighted = (
            terms.T / (width**2 + error**2 / 4) * min(1, 30 / max(len(error), 1))
        )  # errors are correlated
        found = np.linalg.solve(weighted @ terms + np.diag(1 / prior), weighted @ residual)
    track.constants[[at.scale, at.offset]] = found
    track.position *= 1 + found[0]

    error = ranges - model.geometry(track).predicted
    steps = model.since_last(error)
    for j, rows in enumerate(model.rows):
        rows = rows[np.isfinite(steps[rows])]
        for variances, chosen in ((noise.white, rows[clear[rows]]), (noise.scatter, rows[~clear[rows]])):
            variances[j] = blend(
                variances[j], _COUNT, len(chosen) * spread(steps[chosen]) ** 2 / 2, len(chosen)
            )
    noise.bias[:] = np.maximum(noise.bias, spread(error[clear]) ** 2 - noise.white)
