"""Whether our first path and the chip's disagree steadily, as they do when the pulse is not the radio's."""

import math

import numpy as np

from uwbtrack.analysis.waterfall import Column
from uwbtrack.site.radio import Radio
from uwbtrack.sitecheck.findings import Finding

_STRONG = -20.0  # dB under the peak, for the quietest quarter of the taps
_DIRECT = 0.6  # m from our first path, within which a clear link has its strongest tap
_FEWEST, _GAP, _STEADY = 20, 0.18, 0.15  # CIRs; m of median; m from it, for three quarters of them


def first_path_gap(columns: dict[str, list[Column]], radio: Radio) -> Finding | None:
    """`columns` holds each anchor's sampled CIRs."""
    gaps = {
        name: [c.ours - c.chip for c in each if _is_strong_and_clear(c)] for name, each in columns.items()
    }
    pooled = np.array([gap for each in gaps.values() for gap in each])
    if len(pooled) < _FEWEST:
        return None
    gap = float(np.median(pooled))
    if abs(gap) < _GAP or np.quantile(np.abs(pooled - gap), 0.75) > _STEADY:
        return None
    return Finding(
        "first-path-gap",
        tuple(name for name, each in gaps.items() if each),
        f"on strong, clear links our first path lies steadily {abs(gap):.2f} m "
        f"{'behind' if gap > 0 else 'before'} the chip's, in {len(pooled):,} CIRs",
        f"The {radio.name} profile's pulse is not this radio's, or the log places its taps wrongly on the "
        "distance axis. The tracker learns such a gap and removes it, but it starts better without one. "
        "Check the profile, or measure the pulse with uwbtrack calibrate.",
        size={"gap": round(gap, 3)},
    )


def _is_strong_and_clear(column: Column) -> bool:
    return (
        math.isfinite(column.ours - column.chip)
        and abs(column.axis[column.level.argmax()] - column.ours) < _DIRECT
        and bool(np.quantile(column.level, 0.25) < _STRONG)
    )
