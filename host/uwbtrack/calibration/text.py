"""A calibration and a survey, for a terminal."""

import math

from uwbtrack.calibration.site_fit import COMMON, LEAST, MEDIANS, AnchorFit, Calibration
from uwbtrack.calibration.survey import Place, Survey
from uwbtrack.table import plain

_NONE = "-"
_NOTICED = 0.005  # m


def calibration_text(result: Calibration, pulse_wanted: bool) -> str:
    header = ("Anchor", "Records", "Clear", "Offset, m", "Was, m", "Scatter, m", "Written, m")
    written = [_NONE if result.refusal else f"{anchor.range_offset:+z.3f}" for anchor in result.site.anchors]
    lines = plain([header, *((*_row(fit), new) for fit, new in zip(result.anchors, written, strict=True))])
    lines += [f"{fit.anchor.id} keeps its offset: {fit.problem}" for fit in result.anchors if fit.problem]
    if result.alike:
        lines.append(
            "One change for all anchors is written, since the echoes at one place can make such small "
            "differences. For each anchor's own offset, walk and use --truth, or add --force"
        )
    if pulse_wanted and not result.refusal:
        lines.append(_pulse_line(result))
    return "\n".join(lines + _proof_lines(result))


def survey_text(result: Survey) -> str:
    header = ("Anchor", "x, m", "y, m", "Moved, m", "Uncertainty, m")
    lines = plain([header, *map(_place_row, result.places)])
    lines += [
        f"{place.anchor.id} stays where it was: {place.problem}" for place in result.places if place.problem
    ]
    lines.append(
        f"The range offsets change by {result.offset:+z.3f} m, to within {result.offset_uncertainty:.2f} m"
    )
    measured = sum(place.anchor.measured and not place.problem for place in result.places)
    lines.append("Each uncertainty holds with 95 % probability.")
    if measured < 2:
        lines[-1] += (
            f" It is that of the layout's shape: "
            f"how the whole is {'turned' if measured else 'placed and turned'} comes from your guess. "
            "Two anchors with measured = true fix that."
        )
    return "\n".join(lines)


def _place_row(place: Place) -> tuple[str, ...]:
    anchor, uncertainty = place.anchor, f"{place.uncertainty:.2f}"
    if math.isnan(place.uncertainty):
        uncertainty = "measured" if anchor.measured else _NONE
    return anchor.id, f"{anchor.x:z.3f}", f"{anchor.y:z.3f}", f"{place.moved:.2f}", uncertainty


def _proof_lines(result: Calibration) -> list[str]:
    if (proof := result.proof) is None:
        return []
    if proof.choice is None:
        return [
            f"The site is written unchanged: this walk tracks to {proof.before:.3f} m on it, "
            "and worse with what was measured. Check the truth and its clock, or add --force"
        ]
    lines, pairs = [], zip(result.anchors, result.site.anchors, strict=True)
    if proof.choice.startswith(MEDIANS):
        lines.append("Each anchor's median error tracks better than the measured offset, and takes its place")
    elif proof.choice.startswith(COMMON):
        lines.append("One change for all anchors tracks better than the measured offsets, and is written")
    elif any(fit.offset and abs(fit.offset.value - new.range_offset) > _NOTICED for fit, new in pairs):
        lines.append("The offsets are drawn together, as far as each link's error changed along the walk")
    if result.pulse and result.site.radio.pulse != result.pulse.pulse:
        lines.append("The old pulse tracks better, and is kept")
    return [
        *lines,
        f"This walk tracks to {proof.after:.3f} m on the new site, and to {proof.before:.3f} m on the old",
    ]


def _row(fit: AnchorFit) -> tuple[str, ...]:
    clear = value = sigma = _NONE
    if offset := fit.offset:
        clear, value, sigma = f"{offset.clear.sum():,}", f"{offset.value:+z.3f}", f"{offset.sigma:.3f}"
    return fit.anchor.id, f"{fit.records:,}", clear, value, f"{fit.anchor.range_offset:+z.3f}", sigma


def _pulse_line(result: Calibration) -> str:
    if result.cirs < LEAST:
        return (
            f"The pulse is kept: it takes {LEAST} CIRs with a clear first path, and there are {result.cirs}"
        )
    if result.pulse is None:
        return "The pulse is kept: echoes hide its falling edge. Record farther from walls, or walk the tag"
    part = "Pulse with its ringing" if result.pulse.has_ringing else "Main lobe of the pulse"
    misfit = f"{100 * result.pulse.misfit:.0f} %"
    return f"{part} from {result.cirs:,} CIRs; a typical one differs from it by {misfit} of its peak"
