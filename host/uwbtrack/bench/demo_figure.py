"""The picture of `uwbtrack demo`: one run from above, and its errors over time."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from uwbtrack.bench.canvas import ALL_BLOCKED, COLOURS, INK, picture, shade
from uwbtrack.bench.trial import Outcome, Trial
from uwbtrack.site import Site


def draw_demo(path: Path, site: Site, trial: Trial, outcomes: Mapping[str, Outcome]) -> None:
    """Draw each of `outcomes` under its name, the first on top. They must have kept their states."""
    with picture(path, 10.5, 4.6) as figure:
        plan, errors = figure.subplots(1, 2, width_ratios=(1.1, 1))
        for k, (name, outcome) in enumerate(outcomes.items()):
            assert outcome.states is not None
            colour, width, height = COLOURS[k], 1.1 if k else 1.8, 3 - k / len(outcomes)
            plan.plot(*outcome.states[:, :2].T, color=colour, lw=width, zorder=height, label=name)
            errors.plot(outcome.score.t, outcome.score.error, color=colour, lw=width, zorder=height)
        _truth_and_anchors(plan, site, trial)
        plan.set(xlabel="x, m", ylabel="y, m", title="A simulated walk, from above")
        plan.set_aspect("equal", adjustable="datalim")
        shade(errors, trial.t, trial.blocked)
        errors.set(xlabel="time, s", ylabel="m", title="Position error", ylim=(0, None))
        figure.legend(loc="outside lower center", ncols=5)


def _truth_and_anchors(axes: Axes, site: Site, trial: Trial) -> None:
    assert trial.states is not None
    x, y = trial.states[:, :2].T
    axes.plot(np.where(trial.blocked == 1, x, np.nan), y, color=ALL_BLOCKED, lw=16, solid_capstyle="butt")
    axes.plot(x, y, "--", color=INK, lw=0.9, zorder=4, label="truth")
    axes.plot(x[0], y[0], "o", color=INK, ms=4, zorder=4)
    axes.plot([a.x for a in site.anchors], [a.y for a in site.anchors], "^", color=INK, ms=7)
    for text, point in [("start", (x[0], y[0])), *((a.id, (a.x, a.y)) for a in site.anchors)]:
        axes.annotate(text, point, xytext=(7, -5), textcoords="offset points")
