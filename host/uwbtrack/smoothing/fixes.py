"""The smoother's result as fixes."""

import math
import warnings

import numpy as np

from uwbtrack.engines.motion import ACCEL_INTERVAL
from uwbtrack.errors import InputWarning
from uwbtrack.fix import Calibration, Fix, Status
from uwbtrack.site import Site
from uwbtrack.smoothing.arrays import Array, nearest
from uwbtrack.smoothing.fit import Fit, fit_log
from uwbtrack.smoothing.learning import Usual
from uwbtrack.smoothing.live_pass import Log
from uwbtrack.smoothing.mirror import mirror_doubt

_VAGUE = 2.0  # m of standard deviation from which the tag counts as lost
_FRESH = 1.0  # s, or a round if that is longer, within which an anchor must have been heard to be in sight
_UNSEEN = 0.5  # the variance, over a link's steady errors', of errors that look just like a shift of the tag
_STATUSES = tuple(Status)


class SmoothTrack:
    """One tag's smoothed track.

    Attributes:
        calibration: What was learnt. None if there is no track: the live engine never found the tag, or
            the smoother found no finite solution.
    """

    def __init__(self, site: Site, log: Log, usual: Usual | None = None) -> None:
        self._t = log.t
        self.calibration: Calibration | None = None
        if not np.isfinite(log.sigma).any():
            return
        with np.errstate(all="ignore"):
            fit = fit_log(site, log, usual=usual)
            position, velocity, covariance = placed(fit)
        if not (np.isfinite(position).all() and (np.einsum("ijj->ij", covariance) > 0).all()):
            doubt = "the log cannot be smoothed, so the track is the live one; uwbtrack analyze may say why"
            warnings.warn(doubt, InputWarning, stacklevel=2)
            return
        self._los, clear, heard = _in_sight(fit)
        at = fit.model.layout
        covariance[:, :2, :2] += mirror_doubt(at.anchors + at.centre, heard, position, covariance)
        sigma = np.sqrt(np.einsum("ijj->ij", covariance))
        rho = covariance[:, 0, 1] / (sigma[:, 0] * sigma[:, 1])
        self._plane = np.column_stack([position[:, :2], velocity[:, :2], sigma[:, :2], rho])
        self._height = np.column_stack([position[:, 2:], velocity[:, 2:], sigma[:, 2:]])
        lost = (sigma[:, :2].max(axis=1) > _VAGUE) | ((clear < 3) & ~log.sound & np.isfinite(log.sigma))
        codes = [_STATUSES.index(status) for status in (Status.LOST, Status.OBSTRUCTED, Status.TRACKING)]
        self._status = np.select([lost, clear < 3], codes[:2], codes[2])
        self.calibration = _calibration(fit)

    def fix(self, live: Fix) -> Fix:
        """The fix that takes the place of a live one."""
        if self.calibration is None:
            return live
        t = live.t
        i = self._t.searchsorted(t, "right") - 1
        x, y, vx, vy, sigma_x, sigma_y, rho = self._plane[i].tolist()
        fix = Fix(
            t, x, y, vx, vy, sigma_x, sigma_y, rho, _STATUSES[self._status[i]], tuple(self._los[i].tolist())
        )
        if height := self._height[i].tolist():
            fix = fix._replace(z=height[0], vz=height[1], sigma_z=height[2])
        return fix if live.tag is None else fix._replace(tag=live.tag)


def placed(fit: Fit) -> tuple[Array, Array, Array]:
    """For each record the position on the site, the velocity, and the position's covariance."""
    at, track = fit.model.layout, fit.track
    axes, scale = at.axes, 1 + track.constants[at.scale]
    position = track.position[:, :axes] / scale
    slope = np.tile(np.eye(axes, axes + 2), (len(position), 1, 1))
    slope[:, :, axes], slope[:, :2, axes + 1] = -position, -fit.model.outward(track)
    covariance = slope @ track.covariance @ slope.transpose(0, 2, 1) / scale**2
    # An antenna that delays some directions more than others makes such errors, and no range shows them.
    steady = np.median(fit.noise.bias + fit.noise.flutter) + np.mean(track.constants[at.own] ** 2)
    covariance += _UNSEEN * steady * np.eye(axes)
    return position + at.centre[:axes], track.velocity[:, :axes] / scale, covariance


def _in_sight(fit: Fit) -> tuple[Array, Array, Array]:
    """For each record, each anchor's probability of being in sight, how many are, and which are heard."""
    model, sight = fit.model, fit.sight
    los, clear = np.zeros((len(model.t), len(model.rows))), np.zeros(len(model.t), int)
    heard = np.zeros(los.shape, bool)
    steady = ~sight.blocked & (np.maximum(sight.los, sight.los[model.previous]) > 0.5)  # but for a lone stray
    for j, rows in enumerate(model.rows):
        if len(rows):
            own = rows[nearest(model.t[rows], model.t)]
            fresh = np.abs(model.t[own] - model.t) <= max(_FRESH, model.round)
            los[:, j] = fresh * sight.los[own].clip(0, 1)
            clear += fresh & steady[own]
            heard[:, j] = fresh & np.isfinite(sight.range[own])
    return los, clear, heard


def _calibration(fit: Fit) -> Calibration:
    at, x = fit.model.layout, fit.track.constants
    sigma = np.sqrt(fit.track.constants_covariance.diagonal())
    frozen = np.unique(fit.model.link[fit.frozen])
    return Calibration(
        float(x[at.offset]),
        float(sigma[at.offset]),
        float(1 + x[at.scale]),
        float(sigma[at.scale]),
        math.sqrt(fit.noise.drive[0] / ACCEL_INTERVAL),
        tuple(x[at.own].tolist()),
        tuple(fit.model.site.anchors[j].id for j in frozen),
    )
