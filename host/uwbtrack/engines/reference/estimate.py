"""The fix: what the particles say together."""

import math

import numpy as np

from uwbtrack.engines.model import site_origin
from uwbtrack.engines.motion import state_fix
from uwbtrack.engines.reference.state import BIAS, SCALE, VZ, YOUNG, Mode, Particle, State, X, Y, Z
from uwbtrack.fix import Fix, Status, acquiring_fix

LOST_SIGMA = 8.192  # m: reported while there is no particle

_MAX_OFFSET = 16.0  # m: a rival further off adds no more to the uncertainty
_VAGUE = 2.0  # m of standard deviation from which the tag counts as lost


def drift(state: State, best: Particle) -> float:
    """With no anchor in sight the biases drift together, which the filter takes for motion: its variance."""
    fresh = [k for k, link in enumerate(state.links) if link.fresh]
    if not fresh or any(best.modes[k] == Mode.CLEAR for k in fresh):
        return 0.0
    return state.priors.shadow_spread * float(best.covariance.diagonal()[BIAS:][fresh].mean())


def judge_status(state: State, best: Particle, sigma: float) -> Status:
    """No blockage makes a range too short, so two such records mean that the tag is elsewhere."""
    fresh = [(k, link) for k, link in enumerate(state.links) if link.fresh]
    clear = [link for k, link in fresh if best.modes[k] == Mode.CLEAR and not (link.early and best.odd[k])]
    recent, early = sum(link.recent for link in clear), sum(link.early for _, link in fresh)
    # At the start of a slow round the prediction is vague, but the round's other ranges are on their way.
    if (sigma > _VAGUE and (len(clear) < 3 or recent >= 3)) or (len(clear) < 3 and early >= 2):
        return Status.LOST
    return Status.OBSTRUCTED if recent < 3 else Status.TRACKING


def estimate(state: State, t: float, last: Fix | None) -> Fix:
    """The fix at time `t`. Without particles it keeps the position of the `last` one."""
    particles, links = state.particles, state.links
    found = last is not None and last.status != Status.ACQUIRING
    if not particles:
        unseen = (0.0,) * len(links)
        if last is None or not found:
            return acquiring_fix(t, unseen)
        fix = Fix(t, last.x, last.y, 0.0, 0.0, LOST_SIGMA, LOST_SIGMA, 0.0, Status.LOST, unseen)
        return fix._replace(z=last.z, vz=0.0, sigma_z=LOST_SIGMA) if state.has_height else fix

    best = min(particles, key=lambda particle: particle.cost)
    weights = np.exp([best.cost - particle.cost for particle in particles])
    weights /= weights.sum()
    # The mean of rival positions would lie where the tag is not, so only the best lineage gives it.
    own = weights * [particle.lineage == best.lineage for particle in particles]
    mean = np.average([particle.mean for particle in particles], axis=0, weights=own)

    mixture, los = np.zeros_like(best.covariance), np.zeros(len(links))
    for weight, particle in zip(weights, particles, strict=True):
        offset = np.clip(particle.mean - mean, -_MAX_OFFSET, _MAX_OFFSET)
        mixture += weight * (particle.covariance + np.outer(offset, offset))
        for k, link in enumerate(links):
            los[k] += weight * (link.fresh and particle.modes[k] == Mode.CLEAR and not particle.odd[k])

    # The true position is p / (1 + s), so an error of s moves it by its distance from the site's centre.
    true = mean / (1 + mean[SCALE])
    jacobian = np.array([[1, 0, -true[X]], [0, 1, -true[Y]]])
    covariance = jacobian @ mixture[np.ix_((X, Y, SCALE), (X, Y, SCALE))] @ jacobian.T
    covariance += drift(state, best) * np.eye(2)
    status = judge_status(state, best, math.sqrt(covariance.diagonal().max()))
    if status == Status.LOST and not found and state.age < YOUNG:
        return acquiring_fix(t, tuple(los.tolist()))
    true[:2] += site_origin(state.site)
    fix = state_fix(t, true[:4], covariance, status, los)
    if not state.has_height:
        return fix
    return fix._replace(
        z=state.site.height + float(true[Z]), vz=float(true[VZ]), sigma_z=math.sqrt(mixture[Z, Z])
    )
