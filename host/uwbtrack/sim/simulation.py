"""One run of a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.record import Record
from uwbtrack.sim.channel import Links, true_links
from uwbtrack.sim.faults import DrawnFaults, lengthened
from uwbtrack.sim.model import Scenario
from uwbtrack.sim.receivers import RECEIVERS
from uwbtrack.sim.walk import states
from uwbtrack.site import Site
from uwbtrack.tracks.truth import Truth

_JITTER = 0.3  # share of its slot by which a record taken in turn may be late
_PART = 2000  # records rendered at once


@dataclass(frozen=True)
class Simulation:
    """A site, its records and all that was true, at each time at which a measurement was due.

    Attributes:
        states: x, y, vx and vy, a row for each time in `truth.t`.
        links: The channels, such as `links.los` and `links.amplitude`: times by anchors.
        measured: Times by anchors: whether there is a record.
    """

    scenario: Scenario
    records: list[Record]
    truth: Truth
    states: NDArray[Any]
    links: Links
    measured: NDArray[Any]

    @property
    def site(self) -> Site:
        """The site that an engine is given."""
        return self.scenario.site


def simulate(scenario: Scenario, seed: int = 0) -> Simulation:
    """Run `scenario`. The same seed gives the same records."""
    parts = list(simulate_in_parts(scenario, seed))

    def joined(name: str) -> NDArray[Any]:
        return np.concatenate([attrgetter(name)(part) for part in parts])

    z = None if parts[0].truth.z is None else joined("truth.z")
    return Simulation(
        scenario,
        [record for part in parts for record in part.records],
        Truth(joined("truth.t"), joined("truth.x"), joined("truth.y"), joined("truth.n_los"), z),
        joined("states"),
        Links(**{name: joined(f"links.{name}") for name in vars(parts[0].links)}),
        joined("measured"),
    )


def simulate_in_parts(scenario: Scenario, seed: int = 0) -> Iterator[Simulation]:
    """The same run as `simulate`, a stretch of time after another, so that any length fits in memory."""
    rng, faults = np.random.default_rng(seed), DrawnFaults(scenario, seed)
    rounds = range(max(round(scenario.duration / scenario.receiver.interval), 1))
    size = _PART // len(scenario.site.anchors)
    for first in rounds[::size]:
        yield _part(scenario, rounds[first : first + size], rng, faults)


def _part(scenario: Scenario, rounds: range, rng: np.random.Generator, faults: DrawnFaults) -> Simulation:
    t, measured = _schedule(scenario, rounds, rng)
    state, heights = states(scenario.walks, t), faults.heights(t)
    links = true_links(scenario, t, state[:, :2], heights)
    rows, columns = np.nonzero(measured)
    stamps = [(float(t[n]), scenario.site.anchors[j]) for n, j in zip(rows, columns, strict=True)]
    received = (
        RECEIVERS[scenario.receiver.kind](scenario, links[rows, columns], stamps, rng) if stamps else []
    )
    measured[rows, columns] = [record is not None for record in received]
    errors = faults.range_errors(len(rounds), links.distance)[measured].tolist()
    records = list(map(lengthened, filter(None, received), errors))
    truth = Truth(t, state[:, 0], state[:, 1], links.los.sum(axis=1), heights)
    return Simulation(scenario, records, truth, state, links, measured)


def _schedule(
    scenario: Scenario, rounds: range, rng: np.random.Generator
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The times, and for each which anchors are measured."""
    receiver, anchors = scenario.receiver, len(scenario.site.anchors)
    if receiver.in_turn:
        slots = np.arange(rounds.start * anchors, rounds.stop * anchors)
        t = (slots + _JITTER * rng.random(len(slots))) * receiver.interval / anchors
        due = slots[:, None] % anchors == np.arange(anchors)
    else:
        t, due = np.array(rounds) * receiver.interval, np.ones((len(rounds), anchors), dtype=bool)
    return t.round(6), due & (rng.random(due.shape) >= receiver.drop)
