"""Figures of the ranges, the timing and the track."""

import math
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Patch
from matplotlib.ticker import LogLocator, NullLocator
from numpy.typing import NDArray

from uwbtrack.analysis.drawing import CHIP, GREY, OURS, TimeAxis, dots, label
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.track import TrackSummary
from uwbtrack.analysis.waterfall import Column
from uwbtrack.fix import Fix, Status
from uwbtrack.tracks.scoring import ELLIPSE_95

ELLIPSES = 40
_ANCHOR_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7f3c8d", "#8c6d31", "#333333")
_IN_SIGHT = "#8fd0b4"
_STATUS_COLOURS = {Status.TRACKING: "#0072b2", Status.OBSTRUCTED: "#e69f00", Status.LOST: "#c1121f"}


def ranges(figure: Figure, summary: LogSummary) -> None:
    time, axes = TimeAxis(summary), figure.subplots()
    figure.set_figheight(3.2)
    handles, names = [], []
    for index, anchor in enumerate(summary.anchors):
        if anchor.range_series:
            t, distance = anchor.range_series.extremes()
            handles.append(dots(axes, time(t), distance, _ANCHOR_COLOURS[index % len(_ANCHOR_COLOURS)]))
            names.append(label(anchor.name))
    axes.set_ylabel("The chip's range, m")
    time.put_under(axes)
    figure.legend(
        handles, names, title="Anchor", loc="outside upper right", ncols=min(len(names), 8), markerscale=2.5
    )


def timing(figure: Figure, summary: LogSummary) -> None:
    time = TimeAxis(summary)
    timed = [anchor for anchor in summary.anchors if anchor.interval_series]
    rows = _rows(figure, [anchor.name for anchor in timed], 0.6, time)
    for axes, anchor in zip(rows, timed, strict=True):
        t, interval = anchor.interval_series.extremes()
        dots(axes, time(t), interval, GREY)
        for length, start in anchor.gaps(summary.start, summary.end)[1]:
            axes.axvspan(time(start), time(start + length), color="#c1121f", alpha=0.15, lw=0.5)
    rows[0].set_yscale("log")
    low, high = min(axes.dataLim.y0 for axes in rows), max(axes.dataLim.y1 for axes in rows)
    rows[0].set_ylim(low / 3.2, high * 3.2)
    ticks = LogLocator(subs=(1, 3)) if high < 5 * low else LogLocator(numticks=4)
    rows[0].yaxis.set(major_locator=ticks, major_formatter="{x:g} s", minor_locator=NullLocator())


def floor_plan(figure: Figure, track: TrackSummary) -> None:
    axes, fixes = figure.subplots(), track.fixes.items
    figure.set_figheight(6)
    if (truth := track.truth) is not None:
        during = np.flatnonzero((truth.t >= fixes[0].t) & (truth.t <= fixes[-1].t))
        during = during[:: len(during) // 20_000 + 1]
        axes.plot(truth.x[during], truth.y[during], color="black", lw=0.8, label="truth", rasterized=True)
    for status, shade in _STATUS_COLOURS.items():
        if points := [(fix.x, fix.y) for fix in fixes if fix.status is status]:
            x, y = zip(*points, strict=True)
            dots(axes, x, y, shade, 4, label=status)
    stride = len(fixes) // ELLIPSES + 1
    for fix in fixes[stride - 1 :: stride]:
        axes.add_artist(_ellipse(fix))  # not add_patch: a lost fix's ellipse must not set the scale
    axes.plot(fixes[0].x, fixes[0].y, "o", mfc="none", color="black", label="first fix")
    places = [(anchor.x, anchor.y) for anchor in track.site.anchors]
    near = max(np.ptp(axes.dataLim.get_points(), axis=0).max(), np.ptp(places, axis=0).max()) / 30
    for k, (anchor, place) in enumerate(zip(track.site.anchors, places, strict=True)):
        axes.plot(*place, "^", color="black", ms=9, mec="white")
        # The names of anchors that hang one above the other are stacked too.
        rise = 7 + 12 * sum(math.dist(place, other) < near for other in places[:k])
        axes.annotate(label(anchor.id), place, (0, rise), textcoords="offset points", ha="center")
    axes.set(xlabel="x, m", ylabel="y, m")
    axes.margins(0.07)
    axes.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside upper right", ncols=5, markerscale=1.5)


def height(figure: Figure, summary: LogSummary, track: TrackSummary) -> None:
    time, axes = TimeAxis(summary), figure.subplots()
    figure.set_figheight(2.6)
    t, z, sigma = np.array([(fix.t, fix.z, fix.sigma_z) for fix in track.fixes.items]).T
    axes.fill_between(time(t), z - 2 * sigma, z + 2 * sigma, color="#d0d7de", lw=0, rasterized=True)
    dots(axes, time(t), z, _STATUS_COLOURS[Status.TRACKING], label="track")
    if (truth := track.truth) is not None and truth.z is not None:
        true = np.interp(t, truth.t, truth.z, left=np.nan, right=np.nan)
        axes.plot(time(t), true, color="black", lw=0.8, label="truth", rasterized=True)
    axes.set_ylabel("Height, m")
    time.put_under(axes)
    figure.legend(loc="outside upper right", ncols=2, markerscale=2.5)


def line_of_sight(figure: Figure, summary: LogSummary, track: TrackSummary) -> None:
    time, fixes = TimeAxis(summary), track.fixes.items
    *rows, status_row = _rows(figure, [*(anchor.id for anchor in track.site.anchors), "status"], 0.45, time)
    for axes, series, anchor in zip(rows, track.los_series, summary.anchors, strict=False):
        if anchor.count:
            t, probability = series.means()
            axes.fill_between(time(t), probability, step="post", color=_IN_SIGHT, lw=0, rasterized=True)
    codes = [[list(_STATUS_COLOURS).index(fix.status) for fix in fixes]]
    edges = time(np.array([*(fix.t for fix in fixes), summary.end]))
    shades = ListedColormap(list(_STATUS_COLOURS.values()))
    status_row.pcolormesh(edges, [0.25, 0.75], codes, cmap=shades, vmin=0, vmax=2, rasterized=True)
    status_row.set(ylim=(0, 1.15), yticks=[0, 1])
    status_row.tick_params(left=False, labelleft=False)
    status_row.grid(False)
    key = [Patch(color=shade, label=status) for status, shade in _STATUS_COLOURS.items()]
    key.insert(0, Patch(color=_IN_SIGHT, label="anchor in sight"))
    figure.legend(handles=key, loc="outside upper right", ncols=4)


def residuals(figure: Figure, summary: LogSummary, columns: dict[str, list[Column]]) -> None:
    """`columns` holds each anchor's sampled CIRs, whose first paths are drawn beside the chip's ranges."""
    time, shown = TimeAxis(summary), []
    for anchor in summary.anchors:
        ours = [
            (c.t, c.ours - c.expected) for c in columns[anchor.name] if math.isfinite(c.ours - c.expected)
        ]
        if ours or anchor.residuals:
            shown.append((anchor, np.array(ours).reshape(-1, 2).T))
    rows = _rows(figure, [anchor.name for anchor, _ in shown], 0.9, time)
    values: list[float] = []
    key = {}
    for axes, (anchor, ours_series) in zip(rows, shown, strict=True):
        axes.axhline(0, color=GREY, lw=0.6)
        for name, (t, residual), shade, size in (
            ("the chip's range", anchor.residual_series.extremes(), CHIP, 5),
            ("our first path", ours_series, OURS, 2.5),
        ):
            if len(t):
                key[name] = dots(axes, time(t), residual, shade, size)
                values += residual.tolist()
    low, high = np.quantile(values, [0.005, 0.995])
    margin = 0.1 * (high - low) + 0.1
    rows[0].set_ylim(min(low, 0) - margin, max(high, 0) + margin)
    rows[0].yaxis.set_major_formatter("{x:g} m")
    figure.legend(key.values(), key.keys(), loc="outside upper right", ncols=2, markerscale=2)


def errors(figure: Figure, summary: LogSummary, track: TrackSummary) -> None:
    time, fixes = TimeAxis(summary), track.fixes.items
    figure.set_figheight(3.2)
    over_time, spread = figure.subplots(1, 2, sharey=True, width_ratios=(4, 1))
    reach = [_ellipse(fix).width / 2 for fix in fixes]
    times = time(np.array([fix.t for fix in fixes]))
    over_time.fill_between(
        times, reach, color="#d0d7de", lw=0, label="95 % ellipse, long half-axis", rasterized=True
    )
    t, error = track.error_series.extremes()
    dots(over_time, time(t), error, "black", label="error")
    worst = track.errors.quantile(1)
    top = max(worst, min(float(np.quantile(reach, 0.95)), 4 * worst))  # a cold start's ellipse is left out
    over_time.set(ylabel="Position error, m", ylim=(0, 1.2 * top + 0.01))
    time.put_under(over_time)
    values, shares = track.errors.cumulative()
    spread.step(100 * shares, values, color="black")
    spread.set(xlabel="Fixes within, %", xlim=(0, 102))
    figure.legend(loc="outside upper right", ncols=2, markerscale=2.5)


def _rows(figure: Figure, names: list[str], height: float, time: TimeAxis) -> NDArray[Any]:
    """One strip for each name, all on the same scales."""
    figure.set_figheight(0.8 + height * len(names))
    rows = figure.subplots(len(names), sharex=True, sharey=True, squeeze=False)[:, 0]
    for axes, name in zip(rows, names, strict=True):
        axes.set_ylabel(label(name), rotation=0, ha="right", va="center", weight="bold", labelpad=10)
    figure.align_ylabels()
    time.put_under(rows[-1])
    return rows


def _ellipse(fix: Fix) -> Ellipse:
    cross = fix.rho * fix.sigma_x * fix.sigma_y
    variances, directions = np.linalg.eigh([[fix.sigma_x**2, cross], [cross, fix.sigma_y**2]])
    short, long = 2 * np.sqrt(ELLIPSE_95 * np.maximum(variances, 0))
    angle = math.degrees(math.atan2(directions[1, 1], directions[0, 1]))
    shade = _STATUS_COLOURS[fix.status]
    return Ellipse((fix.x, fix.y), long, short, angle=angle, fc=(shade, 0.1), ec=(shade, 0.6), lw=0.6)
