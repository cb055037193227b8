"""Ties a tracked height loosely to the site's. Level with the anchors, no range would hold it."""

import numpy as np

from uwbtrack.smoothing.arrays import Array
from uwbtrack.smoothing.kalman import Smoothed, System, smooth_system

_LOOSENESS = 8.0  # m^2 s: the tie counts as a measurement with this variance in each second
_Z = 2  # the height's place in the state


class Tie:
    """Further steps for a system, one for each second that has records, which measure the site's height."""

    def __init__(self, t: Array, height: float, tracked: bool) -> None:
        self._after = np.flatnonzero((np.diff(np.floor(t - t[0]), append=np.inf) > 0) & tracked)
        self._height = height

    def added(self, system: System, z: Array) -> System:
        """`system` with those steps. The farther `z` is from the site's height, the looser is the tie."""
        if not len(self._after):
            return system
        steps = System(*(np.zeros_like(column[self._after]) for column in system))
        steps.motion[:], steps.keep[:], steps.slot[:] = np.eye(2), 1, system.slot[self._after]
        steps.columns[:, 0], steps.gradient[:, 0], steps.value[:] = _Z, 1, self._height
        steps.variance[:] = _LOOSENESS * (1 + (z[self._after] - self._height) ** 2)
        return System(
            *(np.insert(old, self._after + 1, new, axis=0) for old, new in zip(system, steps, strict=True))
        )

    def smooth(self, system: System, z: Array, prior: Array) -> Smoothed:
        """Smooth `system` with the tie. The result has a row for each of its own steps."""
        result = smooth_system(self.added(system, z), prior)
        own = self._after + 1 + np.arange(len(self._after))
        names = ("state", "covariance", "drive", "add", "variance", "gain") if len(own) else ()
        return result._replace(**{name: np.delete(getattr(result, name), own, axis=0) for name in names})
