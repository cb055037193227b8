"""Range offsets and the pulse, from a recording at known positions; and the anchors' places, from a walk."""

from uwbtrack.calibration.site_fit import (
    AnchorFit,
    Calibration,
    Position,
    calibrate_site,
    fixed_at,
    following,
)
from uwbtrack.calibration.survey import Survey, survey_site

__all__ = [
    "AnchorFit",
    "Calibration",
    "Position",
    "Survey",
    "calibrate_site",
    "fixed_at",
    "following",
    "survey_site",
]
