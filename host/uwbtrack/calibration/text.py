"""A calibration, for a terminal."""

from uwbtrack.analysis.tables import NONE, Table
from uwbtrack.analysis.text import table_lines
from uwbtrack.calibration.site_fit import LEAST, AnchorFit, Calibration


def calibration_text(result: Calibration, pulse_wanted: bool) -> str:
    header = ("Anchor", "Records", "Clear", "Offset, m", "Was, m", "Scatter, m")
    lines = table_lines(Table(header, [_row(fit) for fit in result.anchors]))
    lines += [f"{fit.anchor.id} keeps its offset: {fit.problem}" for fit in result.anchors if fit.problem]
    if pulse_wanted:
        lines.append(_pulse_line(result))
    return "\n".join(lines)


def _row(fit: AnchorFit) -> tuple[str, ...]:
    clear = value = sigma = NONE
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
