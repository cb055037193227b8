"""Range offsets and the pulse, from a recording at known positions."""

from uwbtrack.calibration.site_fit import (
    AnchorFit,
    Calibration,
    Position,
    calibrate_site,
    fixed_at,
    following,
)

__all__ = ["AnchorFit", "Calibration", "Position", "calibrate_site", "fixed_at", "following"]
