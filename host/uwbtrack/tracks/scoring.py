"""How far a track lies from the truth."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.fix import Fix
from uwbtrack.tracks.truth import Truth

SETTLE = 2.0  # s from the truth's first time until errors count
LOST_ERROR = 1.0  # m
HOLD = 1.0  # s over which a track is judged lost, or found
ELLIPSE_95 = -2 * np.log(0.05)  # squared Mahalanobis distance
_SLACK = 1e-6  # s: rounding does not move a fix across a limit


@dataclass(frozen=True)
class Score:
    """One value for each fix within the truth's span of time.

    Attributes:
        error: Metres in the plane. A fix without a position is charged with the last one given, and
            before the first with NaN.
        inside: Whether the truth lies inside the fix's 95 % ellipse.
        counted: Whether the fix comes after the time allowed for a start, and has an error.
        height_error: Metres above the truth; None unless both the track and the truth have a height.
    """

    t: NDArray[Any]
    error: NDArray[Any]
    inside: NDArray[Any]
    counted: NDArray[Any]
    height_error: NDArray[Any] | None = None

    @property
    def rmse(self) -> float:
        """Over the counted fixes; NaN if there is none."""
        return rms(self.error[self.counted])

    @property
    def height_rmse(self) -> float:
        """Over the counted fixes that have a height; NaN if there is none."""
        if self.height_error is None:
            return np.nan
        return rms(self.height_error[self.counted & np.isfinite(self.height_error)])

    @property
    def lost(self) -> bool:
        """Whether the mean error over the last second exceeds 1 m, or there is no position."""
        return not (len(self.t) and self.error[self.t > self.t[-1] - HOLD + _SLACK].mean() <= LOST_ERROR)

    def recovery(self, jump: float) -> float:
        """Seconds from the time `jump` until the error falls to 1 m and stays there for a second, or inf."""
        found = np.inf
        for t, error in zip(self.t, self.error, strict=True):
            if t >= jump - _SLACK:
                found = min(found, t) if error <= LOST_ERROR else np.inf
                if t - found >= HOLD - _SLACK:
                    return round(float(found - jump), 6)
        return np.inf


def score(fixes: Iterable[Fix], truth: Truth, settle: float = SETTLE) -> Score:
    """Compare `fixes` with `truth`, which is interpolated to their times."""
    rows = np.array([(f.t, f.x, f.y, f.sigma_x, f.sigma_y, f.rho, f.z) for f in fixes]).reshape(-1, 7)
    rows = rows[(rows[:, 0] >= truth.t[0] - _SLACK) & (rows[:, 0] <= truth.t[-1] + _SLACK)]
    t, x, y, sigma_x, sigma_y, rho, z = rows.T
    last_given = np.maximum.accumulate(np.where(np.isfinite(x), np.arange(len(t)), 0))
    dx = x[last_given] - np.interp(t, truth.t, truth.x)
    dy = y[last_given] - np.interp(t, truth.t, truth.y)
    with np.errstate(divide="ignore", invalid="ignore"):
        a, b = dx / sigma_x, dy / sigma_y
        inside = (a * a - 2 * rho * a * b + b * b) / (1 - rho * rho) <= ELLIPSE_95
    error = np.hypot(dx, dy)
    counted = (t >= truth.t[0] + settle - _SLACK) & np.isfinite(error)
    dz = z - np.interp(t, truth.t, truth.z) if truth.z is not None and np.isfinite(z).any() else None
    return Score(t, error, inside, counted, dz)


def rms(values: NDArray[Any]) -> float:
    """The root of the mean square; NaN if there are no values."""
    return float(np.sqrt(np.mean(np.square(values)))) if values.size else np.nan
