"""One simulated run, tracked by each contender."""

from collections.abc import Sequence
from dataclasses import dataclass
from time import thread_time
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack import engines
from uwbtrack.bench.contenders import Contender
from uwbtrack.fix import Channel, Fix
from uwbtrack.sim import Scenario, Simulation, simulate
from uwbtrack.sim.bounds import Bounds, bounds
from uwbtrack.tracks.scoring import Score, score

if TYPE_CHECKING:  # it loads numba
    from uwbtrack.engines.paper.slam import Landmark

STATES = ("x", "y", "vx", "vy", "los", "amplitude", "dnr", "bias", "rise", "fall")  # of the first anchor
WARM_UP = 50  # records

_warm: set[Contender] = set()


@dataclass(frozen=True)
class Outcome:
    """What one contender made of a run.

    Attributes:
        rows: For each fix, its place among the trial's times.
        seconds: Processor time in the engine, from taps to fixes.
        states: If asked for: a row of `STATES` for each fix, with NaN for those that the engine lacks.
        landmarks: With the states: the map at the end of the run, if the engine makes one.
    """

    score: Score
    rows: NDArray[Any]
    seconds: float
    states: NDArray[Any] | None
    landmarks: Sequence["Landmark"] = ()


@dataclass(frozen=True)
class Trial:
    """A run without its records. Arrays have a row for each of the times `t`.

    Attributes:
        rounds: The number of the round of measurements; unlike `t`, it lines up from run to run.
        blocked: The share of the anchors that is out of sight.
        jumps: The times at which the tag is moved at once.
    """

    seed: int
    records: int
    t: NDArray[Any]
    rounds: NDArray[Any]
    blocked: NDArray[Any]
    bounds: Bounds
    jumps: tuple[float, ...]
    states: NDArray[Any] | None
    outcomes: dict[Contender, Outcome]


def run_trial(scenario: Scenario, seed: int, contenders: Sequence[Contender], states: bool = False) -> Trial:
    """Simulate `scenario` and give the same records to each of `contenders`."""
    run = simulate(scenario, seed)
    t, link = run.truth.t, run.links[:, 0]
    dnr = np.where(link.dnr > 0, link.dnr, np.nan)
    truth = np.column_stack([run.states, link.los, link.amplitude, dnr, link.bias, link.rise, link.fall])
    return Trial(
        seed,
        len(run.records),
        t,
        np.floor((t + 1e-6) / scenario.receiver.interval).astype(int),
        1 - run.links.los.mean(axis=1),
        bounds(run),
        tuple(walk.start for walk in scenario.walks[1:] if walk.start < t[-1]),
        truth if states else None,
        {contender: _track(contender, run, seed, states) for contender in contenders},
    )


def warm_up(contender: Contender, run: Simulation) -> None:
    """Have the engine compiled, or loaded from the cache, so that this is not timed."""
    if contender not in _warm:
        contender.track(run.site, run.records[:WARM_UP], run.truth, 0)
        _warm.add(contender)


def _track(contender: Contender, run: Simulation, seed: int, states: bool) -> Outcome:
    engine = None if contender.offline else contender.start(run, seed)
    warm_up(contender, run)
    channels = getattr(engine, "channels", lambda: [(np.nan,) * len(Channel._fields)])
    fixes: list[Fix] = []
    estimates = []
    began = thread_time()
    for fix in (
        engines.run(engine, contender.given(run.records))
        if engine
        else contender.track(run.site, run.records, run.truth, seed)
    ):
        fixes.append(fix)
        if states:
            paused = thread_time()
            estimates.append((fix.x, fix.y, fix.vx, fix.vy, fix.los[0], *channels()[0]))
            began += thread_time() - paused
    seconds = thread_time() - began
    result = score(fixes, run.truth)
    rows = np.searchsorted(run.truth.t, result.t - 1e-7)
    if not states:
        return Outcome(result, rows, seconds, None)
    landmarks: Sequence[Landmark] = getattr(engine, "landmarks", tuple)()
    return Outcome(result, rows, seconds, np.array(estimates).reshape(-1, len(STATES)), landmarks)
