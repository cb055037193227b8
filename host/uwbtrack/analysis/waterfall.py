"""One anchor's CIRs over time, with the chip's first path and ours."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from numpy.typing import NDArray

from uwbcore.layout import MAX_STEP_UM, MAX_TAPS, MIN_STEP_UM, MIN_TAPS
from uwbtrack.analysis.anchor import GAP, AnchorSummary
from uwbtrack.analysis.drawing import CHIP, GREY, OURS, TRACK, TimeAxis, dots
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.engines.reference.ceda import first_path
from uwbtrack.record import Record
from uwbtrack.site.radio import CHIP_TAP, Radio

DEPTH = 40.0  # dB under each CIR's strongest tap
BEFORE, BEHIND = 3.0, 9.0  # m shown round the first paths
_PIXELS = 500


class Column(NamedTuple):
    """One CIR. Places are in metres, or in taps where the log has no distance axis; NaN if unknown."""

    t: float
    axis: NDArray[Any]
    level: NDArray[Any]  # dB under the strongest tap
    chip: float
    ours: float
    expected: float  # by the track
    in_metres: bool


def columns_of(anchor: AnchorSummary, radio: Radio) -> list[Column]:
    """The anchor's sampled CIRs: those on the distance axis, unless most are not."""
    placed = [kept for kept in anchor.cirs.items if kept.record.start is not None]
    in_metres = 2 * len(placed) > len(anchor.cirs.items)
    columns = []
    for record, expected in placed if in_metres else anchor.cirs.items:
        assert record.taps is not None
        step, level = record.step or CHIP_TAP, np.abs(record.taps)
        decibels = 20 * np.log10(np.maximum(level / (level.max() or 1), 10 ** (-DEPTH / 20)))
        origin, scale = (record.start or 0.0, 1.0) if in_metres else (0.0, 1 / step)
        chip, track = (
            value if in_metres and value is not None else math.nan for value in (record.range, expected)
        )
        ours = origin + scale * _behind_tap_zero(record, step, radio)
        axis = origin + scale * step * np.arange(len(level))
        columns.append(Column(record.t, axis, decibels, chip, ours, track, in_metres))
    return columns


def caption(anchor: AnchorSummary, columns: list[Column]) -> str:
    parts = []
    if len(columns) < anchor.cirs.count:
        parts.append(f"{len(columns):,} of {anchor.cirs.count:,} CIRs, evenly spread.")
    if not columns[0].in_metres:
        parts.append("The log does not say where these CIRs lie in distance, so they are drawn by tap.")
    differences = [c.ours - c.chip for c in columns if math.isfinite(c.ours - c.chip)]
    if differences:
        earlier = 100 * np.mean(np.array(differences) < -CHIP_TAP)
        parts.append(
            f"Our first path lies {np.median(differences):+z.2f} m from the chip's (median), "
            f"and more than a tap before it in {earlier:.0f} % of the CIRs."
        )
    return " ".join(parts)


def waterfall(figure: Figure, summary: LogSummary, columns: list[Column]) -> None:
    time, in_metres = TimeAxis(summary), columns[0].in_metres
    figure.set_figheight(3.6)
    axes, side = figure.subplots(1, 2, sharey=True, width_ratios=(6, 1))
    t = np.array([column.t for column in columns])
    rows = np.linspace(*_extent(columns), _PIXELS + 1)

    # A blank column follows each CIR, and has a width only where there is a gap.
    image = np.full((_PIXELS, 2 * len(columns) - 1), np.nan)
    centres = (rows[1:] + rows[:-1]) / 2
    image[:, ::2] = np.transpose([np.interp(centres, c.axis, c.level, np.nan, np.nan) for c in columns])
    edges = time(_edges(t))
    mesh = axes.pcolorfast(edges, rows, image, cmap="Greys", norm=PowerNorm(1.6, -DEPTH, 0))
    axes.grid(False)
    axes.set(ylim=rows[[0, -1]], ylabel="Distance, m" if in_metres else "Tap")
    time.put_under(axes)
    axes.set_xlim(edges[[0, -1]])

    example = columns[len(columns) // 2]
    side.plot(example.level, example.axis, color=GREY, lw=0.8)
    side.set(xlim=(-DEPTH, 1), xlabel="dB", title=f"At {example.t - summary.origin:.1f} s")
    for field, name, shade, size in (("chip", "the chip's", CHIP, 6), ("ours", "our", OURS, 3)):
        places = np.array([getattr(column, field) for column in columns])
        if np.isfinite(places).any():
            dots(axes, time(t), places, shade, size, label=f"{name} first path")
            side.axhline(getattr(example, field), color=shade, lw=size / 3)
    if np.isfinite(expected := [column.expected for column in columns]).any():
        axes.plot(time(t), expected, color=TRACK, lw=1.2, zorder=1.5, label="the track's distance")
        side.axhline(example.expected, color=TRACK, lw=1.2, zorder=1.5)
    if axes.lines:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, markerscale=2, borderaxespad=0)
    ticks = np.arange(-DEPTH, 1, 10)
    figure.colorbar(mesh, ax=side, label="dB under the strongest tap", ticks=ticks, aspect=30, fraction=0.12)


def _behind_tap_zero(record: Record, step: float, radio: Radio) -> float:
    """Metres to our first path; NaN if there is none, or the CIR is not one that the tracker would take."""
    assert record.taps is not None
    if not (MIN_TAPS <= len(record.taps) <= MAX_TAPS and MIN_STEP_UM <= step * 1e6 <= MAX_STEP_UM):
        return math.nan
    start = record.start or 0.0
    found = first_path(replace(record, start=start, step=step), radio) if record.taps.any() else None
    return math.nan if found is None else found - start


def _extent(columns: list[Column]) -> tuple[float, float]:
    """What the CIRs cover; in metres, no more than the neighbourhood of their first paths."""
    low, high = min(c.axis[0] for c in columns), max(c.axis[-1] for c in columns)
    if columns[0].in_metres:
        firsts = [next(filter(math.isfinite, (c.chip, c.ours, c.axis[c.level.argmax()]))) for c in columns]
        firsts += [place for c in columns for place in (c.ours, c.expected) if math.isfinite(place)]
        nearest, farthest = np.quantile(firsts, [0.03, 0.97])
        if nearest - BEFORE < high and farthest + BEHIND > low:
            low, high = max(low, nearest - BEFORE), min(high, farthest + BEHIND)
    return low, max(high, low + 1)


def _edges(t: NDArray[Any]) -> NDArray[Any]:
    """The left and the right edge of each column: midway to its neighbour, except across a gap."""
    steps = np.diff(t)
    usual = float(np.quantile(steps[steps > 0], 0.75)) if steps.any() else 1.0
    halves = np.concatenate([[usual], np.where(steps > GAP * usual, usual, steps), [usual]]) / 2
    return np.column_stack([t - halves[:-1], t + halves[1:]]).ravel()
