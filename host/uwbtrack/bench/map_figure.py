"""The map that AL6 finds, beside the true mirror images."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from uwbtrack.bench.canvas import COLOURS, INK, picture
from uwbtrack.bench.trial import Outcome, Trial
from uwbtrack.sim import Scenario
from uwbtrack.sim.floorplan import mirror_images
from uwbtrack.sim.source import ScenarioSource
from uwbtrack.site import Anchor

FILE = "map.png"

_COLUMNS = 3
_PLACES = 200  # on the walk, from which the true images are sought


def draw_map(folder: Path, trials: Sequence[Trial], source: ScenarioSource) -> Iterator[Path]:
    """Draw the first map whose track was not lost, or else the first, and yield the path if there is any."""
    maps = [(t, c, outcome) for t in trials for c, outcome in t.outcomes.items() if outcome.landmarks]
    if maps:
        trial, contender, outcome = min(maps, key=lambda each: each[2].score.lost)
        title = f"{source.name}, seed {trial.seed}: the map of {contender.label} at the end of the run"
        _draw(folder / FILE, source(trial.seed), trial, outcome, title)
        yield folder / FILE


def _draw(path: Path, scenario: Scenario, trial: Trial, outcome: Outcome, title: str) -> None:
    anchors = scenario.site.anchors
    columns = min(len(anchors), _COLUMNS)
    rows = -(-len(anchors) // columns)
    with picture(path, 4.2 * _COLUMNS, 3.7 * rows + 0.8) as figure:
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for axes, anchor in zip(panels, anchors, strict=False):
            _draw_truth(axes, scenario, trial, anchor)
            _draw_found(axes, outcome, anchor)
            axes.set(title=anchor.id, xlabel="x, m", aspect="equal")
        for axes in panels[len(anchors) :]:
            axes.remove()
        panels[0].set_ylabel("y, m")
        figure.suptitle(title)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)


def _draw_truth(axes: Axes, scenario: Scenario, trial: Trial, anchor: Anchor) -> None:
    assert trial.states is not None
    walk = trial.states[:, :2] @ [1, 1j]
    images = mirror_images(scenario.walls, complex(anchor.x, anchor.y), walk[:: len(walk) // _PLACES + 1])
    for wall in scenario.walls:
        axes.plot(*zip(wall.start, wall.end, strict=True), color=INK, lw=1)
    axes.plot(anchor.x, anchor.y, "^", color=INK, label="anchor")
    axes.plot(walk.real, walk.imag, "--", color=INK, lw=1, label="true walk")
    axes.plot(images.real, images.imag, "o", color=INK, mfc="none", ms=8, mew=0.8, label="true mirror image")


def _draw_found(axes: Axes, outcome: Outcome, anchor: Anchor) -> None:
    assert outcome.states is not None
    own = [mark for mark in outcome.landmarks if mark.anchor == anchor.id]
    settled = np.reshape([(mark.x, mark.y) for mark in own if mark.placed], (-1, 2))
    clouds = np.hstack([np.empty((2, 0)), *(mark.cloud for mark in own if not mark.placed)])
    axes.plot(*outcome.states[:, :2].T, color=COLOURS[0], lw=1.2, label="track")
    axes.plot(*settled.T, "x", color=COLOURS[1], ms=6, mew=1.5, label="virtual anchor found")
    axes.plot(*clouds, ".", color=COLOURS[4], ms=2, alpha=0.5, mew=0, label="particles of one not yet placed")
