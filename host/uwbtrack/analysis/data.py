"""The report as JSON, for programs."""

import json
import math
from typing import Any

from uwbtrack.analysis import tables
from uwbtrack.analysis.anchor import AnchorSummary
from uwbtrack.analysis.track import TrackSummary
from uwbtrack.analysis.verdict import Grade, Verdict


def report_json(verdicts: list[Verdict]) -> str:
    """docs/analysis.md lists the keys."""
    report = {
        "verdict": min((verdict.grade for verdict in verdicts), key=list(Grade).index),
        "faults": [
            {
                "name": fault.name,
                "anchors": fault.anchors,
                "message": fault.message,
                "certain": fault.certain,
                "size": fault.size,
                "tag": verdict.summary.tag,
            }
            for verdict in verdicts
            for fault in verdict.faults()
        ],
        "problems": [str(problem) for problem in tables.problems(verdicts[0].summary)],
        "tags": [_tag(verdict) for verdict in verdicts],
    }
    return json.dumps(_plain(report), indent=2, allow_nan=False) + "\n"


def _tag(verdict: Verdict) -> dict[str, Any]:
    summary = verdict.summary
    return {
        "tag": summary.tag,
        "verdict": verdict.grade,
        "doubts": verdict.doubts,
        "checked": verdict.checked,
        "unchecked": verdict.unchecked,
        "records": summary.count,
        "seconds": summary.end - summary.start,
        "anchors": [_anchor(anchor) for anchor in summary.anchors],
        "track": summary.track and _track(summary.track),
    }


def _anchor(anchor: AnchorSummary) -> dict[str, Any]:
    return {
        "id": anchor.name,
        "records": anchor.count,
        "cirs": anchor.cirs.count,
        "rate": anchor.rate,
        "median_range": anchor.ranges.quantile(0.5),
        "median_residual": anchor.residuals.quantile(0.5),
    }


def _track(track: TrackSummary) -> dict[str, Any]:
    return {
        "engine": track.engine_name,
        "smoothed": track.smoothed,
        "statuses": dict(track.statuses),
        "median_sigma": track.sigmas.quantile(0.5),
        "median_height": track.heights.quantile(0.5),
        "calibration": track.calibration and track.calibration._asdict(),
        "rmse": track.errors.rms,
        "height_rmse": track.height_errors.rms,
        "in_ellipse": track.inside / track.errors.count if track.errors else None,
    }


def _plain(value: Any) -> Any:
    """`value` with its numbers rounded, and null for those that are unknown."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value
