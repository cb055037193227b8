"""The paper's figures, and accuracy against the number of particles."""

import warnings
from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.bench.canvas import COLOURS, INK, logarithmic, picture, shade
from uwbtrack.bench.contenders import Contender
from uwbtrack.bench.summary import Summary
from uwbtrack.bench.trial import STATES, Trial

FILES = ("rmse.png", "errors.png", "states.png", "particles.png")

_BOUNDS = (("SP-CRLB", ":"), ("P-CRLB", "--"), ("P-CRLB-LOS", "-."))
_TITLES = ("x, m", "y, m", "vx, m/s", "vy, m/s", "LOS probability", "LOS amplitude u", "DNR omega")
_TITLES_IN_METRES = ("bias b, m", "rise, m", "fall, m")


def draw_all(
    folder: Path, trials: Sequence[Trial], summary: Summary, title: str, same_walk: bool
) -> Iterator[Path]:
    """Draw each figure that the trials allow, and yield its path. They must have kept their states.

    Args:
        same_walk: Whether all trials share their truth. If not, no blockage is shaded in the mean over
            time, and the states are those of the first trial.
    """
    rmse, errors, states, particles = (folder / name for name in FILES)
    _rmse_over_time(rmse, trials, title, same_walk)
    yield rmse
    _error_distribution(errors, trials, title)
    yield errors
    _states(states, trials if same_walk else trials[:1], title if same_walk else f"{title}: the first")
    yield states
    if sum(row["particles"] is not None for row in summary["engines"]) > 1:
        _against_particles(particles, summary, title)
        yield particles


def _lines(trials: Sequence[Trial]) -> Iterator[tuple[Contender, list[Trial], dict[str, Any]]]:
    """Each contender, its trials and the style of its line."""
    for k, contender in enumerate(trials[0].outcomes):
        style = {"color": COLOURS[k % len(COLOURS)], "lw": 1.6 if k < len(COLOURS) else 0.7}
        yield contender, [t for t in trials if contender in t.outcomes], style | {"label": contender.label}


def _mean_by_round(rounds: list[NDArray[Any]], values: list[NDArray[Any]], count: int) -> NDArray[Any]:
    where, value = np.concatenate(rounds), np.concatenate(values)
    where, value = where[~np.isnan(value)], value[~np.isnan(value)]
    with np.errstate(invalid="ignore"):
        return np.bincount(where, value, count) / np.bincount(where, minlength=count)


def _time_axis(trial: Trial) -> tuple[NDArray[Any], NDArray[Any]]:
    """The time of each round, and the share of the anchors that is blocked as it begins."""
    firsts = np.unique(trial.rounds, return_index=True)[1]
    return trial.t[firsts], trial.blocked[firsts]


def _rmse_over_time(path: Path, trials: Sequence[Trial], title: str, same_walk: bool) -> None:
    t, blocked = _time_axis(trials[0])
    with picture(path, 9.5, 4.2) as figure:
        axes = figure.subplots()
        curves = []
        for contender, own, style in _lines(trials):
            rounds = [trial.rounds[trial.outcomes[contender].rows] for trial in own]
            squares = [trial.outcomes[contender].score.error ** 2 for trial in own]
            curves.append(np.sqrt(_mean_by_round(rounds, squares, len(t))))
            axes.plot(t, curves[-1], **style)
        for k, (name, dashes) in enumerate(_BOUNDS):
            squares = [trial.bounds[k] ** 2 for trial in trials]
            curves.append(np.sqrt(_mean_by_round([trial.rounds for trial in trials], squares, len(t))))
            axes.plot(t, curves[-1], dashes, color=INK, lw=1, label=name)
        shade(axes, t, blocked * same_walk)
        logarithmic(axes, "y")
        # A bound is huge until a position can be had, and should not set the scale.
        later = np.array(curves)[:, len(t) // 20 :]
        later = later[np.isfinite(later) & (later > 0)]
        axes.set(xlabel="time, s", ylabel="position RMSE, m", title=title)
        axes.set_ylim(min(later.min() / 1.5, 0.09), max(later.max() * 1.5, 1.1))
        figure.legend(loc="outside right upper")


def _error_distribution(path: Path, trials: Sequence[Trial], title: str) -> None:
    with picture(path, 8, 4.2) as figure:
        axes = figure.subplots()
        for contender, own, style in _lines(trials):
            scores = [trial.outcomes[contender].score for trial in own]
            errors = np.sort(np.concatenate([score.error[score.counted] for score in scores]))
            axes.plot(errors, np.linspace(1, 0, len(errors), endpoint=False), **style)
        axes.set(xlim=(0.01, max(axes.get_xlim()[1], 1.1)), ylim=(1e-4, 1.1), title=title)
        axes.set(xlabel="position error, m", ylabel="share of fixes with a larger error")
        logarithmic(axes, "xy")
        figure.legend(loc="outside right upper")


def _states(path: Path, trials: Sequence[Trial], title: str) -> None:
    first = trials[0]
    t, blocked = _time_axis(first)
    with picture(path, 10, 8.5) as figure, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN|Mean of empty")  # states that an engine does not have
        panels = figure.subplots(len(STATES) // 2, 2, sharex=True).ravel()
        for contender, own, style in _lines(trials):
            values = np.full((len(own), len(t), len(STATES)), np.nan)
            for k, trial in enumerate(own):
                outcome = trial.outcomes[contender]
                values[k, trial.rounds[outcome.rows]] = outcome.states
            low, mean, high = (reduce(values, axis=0) for reduce in (np.nanmin, np.nanmean, np.nanmax))
            for k, axes in enumerate(panels):
                axes.fill_between(t, low[:, k], high[:, k], color=style["color"], alpha=0.15, lw=0)
                axes.plot(t, mean[:, k], **style)
        assert first.states is not None
        for axes, name, truth in zip(panels, _TITLES + _TITLES_IN_METRES, first.states.T, strict=True):
            axes.plot(first.t, truth, "--", color=INK, lw=1, label="truth")
            shade(axes, t, blocked)
            axes.set_ylabel(name)
        figure.suptitle(f"{title}. Mean and range of the estimates; the channel is the first anchor's")
        for axes in panels[-2:]:
            axes.set_xlabel("time, s")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _against_particles(path: Path, summary: Summary, title: str) -> None:
    families: dict[str, list[Summary]] = {}
    for row in summary["engines"]:
        if row["particles"]:
            families.setdefault(row["family"], []).append(row)
    with picture(path, 10.5, 3.8) as figure:
        accuracy, lost, time = figure.subplots(1, 3, sharex=True)
        for (family, rows), colour in zip(families.items(), cycle(COLOURS), strict=False):
            rows.sort(key=lambda row: row["particles"])
            counts, style = [row["particles"] for row in rows], {"color": colour, "marker": "o", "ms": 4}
            accuracy.plot(counts, [row["rmse"]["all"] for row in rows], label=family, **style)
            lost.plot(counts, [100 * row["lost"] / row["runs"] for row in rows], **style)
            time.plot(counts, [1e6 * row["seconds_per_record"] for row in rows], **style)
        accuracy.axhline(summary["bounds"]["P-CRLB"]["all"], ls="--", color=INK, lw=1, label="P-CRLB")
        logarithmic(accuracy, "xy")
        logarithmic(time, "y")
        accuracy.set(xlabel="particles", ylabel="position RMSE, m", title=title)
        accuracy.set_ylim(min(accuracy.get_ylim()[0], 0.09), max(accuracy.get_ylim()[1], 1.1))
        lost.set(xlabel="particles", ylabel="tracks lost, %", ylim=(-3, 103))
        time.set(xlabel="particles", ylabel="time for a CIR, \N{MICRO SIGN}s")
        figure.legend(loc="outside lower center", ncols=4)
