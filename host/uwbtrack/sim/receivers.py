"""The receivers: each turns links into records. `None` stands for a reception that failed."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.components import THRESHOLD, ComponentRecord
from uwbtrack.engines.leading_edge import NOISE_MARGIN, first_path
from uwbtrack.record import Record
from uwbtrack.sim.channel import Links, dense_power
from uwbtrack.sim.cir import complex_noise, render
from uwbtrack.sim.model import Scenario
from uwbtrack.site import Anchor
from uwbtrack.site.bandwidth import distance_sigma

Stamps = Sequence[tuple[float, Anchor]]  # the time and the anchor of each link

SOUNDER_NOISE = 100.0  # RMS of a tap's noise, in the whole numbers that are written

# A DW1000's accumulator, after real captures.
CHIP_NOISE_FILTER = (1.0, 0.55, 0.05, -0.35)  # correlation +0.39, -0.10, -0.25 at lags of 1, 2, 3 taps
CHIP_OFFSET = 0.35  # RMS of a record's constant offset, over that of the noise
CHIP_PEAK = 18_500.0  # gain control holds the strongest tap here
CHIP_MAX_NOISE = 400.0  # unless the noise would exceed this
CHIP_MIN_PEAK = 5.0  # over the noise; a weaker frame is not received
CHIP_SEARCH = 64  # taps behind the LOS in which the first path is looked for


def sounder(
    scenario: Scenario, links: Links, stamps: Stamps, rng: np.random.Generator
) -> list[Record | None]:
    """The paper's receiver: a window from distance 0, white noise, no range of its own."""
    receiver, count = scenario.receiver, len(stamps)
    cir = render(scenario, links, np.zeros(count), receiver.taps, rng)
    cir = np.round(SOUNDER_NOISE * (cir + complex_noise(rng, count, receiver.taps)))
    error = rng.normal(0, scenario.site.radio.range_sigma, count).tolist()
    return [
        Record(t, anchor.id, None, anchor.range_offset + error[i], receiver.step, cir[i])
        for i, (t, anchor) in enumerate(stamps)
    ]


def chip(scenario: Scenario, links: Links, stamps: Stamps, rng: np.random.Generator) -> list[Record | None]:
    """A DW1000-like chip: its range is the leading edge, and its window is cut round that."""
    receiver, radio, count = scenario.receiver, scenario.site.radio, len(stamps)
    step, lead, taps = receiver.step, receiver.lead, receiver.taps + 2 * CHIP_SEARCH
    start = links.distance - (CHIP_SEARCH + lead + rng.random(count)) * step
    cir = render(scenario, links, start, taps, rng) + _coloured_noise(rng, count, taps)

    # The chip looks for its edge shortly before the energy, so that noise far ahead does not trigger it.
    skip = CHIP_SEARCH + lead - 8
    edge = skip * step + first_path(cir[:, skip : skip + CHIP_SEARCH], step, radio.pulse)
    peak = np.abs(cir).max(axis=1)
    received = np.isfinite(edge) & (peak > CHIP_MIN_PEAK)
    cir += CHIP_OFFSET * complex_noise(rng, count, 1)
    cir = np.round(cir * np.minimum(CHIP_PEAK / peak, CHIP_MAX_NOISE)[:, None])
    start += rng.normal(0, radio.range_sigma, count) + [anchor.range_offset for _, anchor in stamps]

    records: list[Record | None] = [None] * count
    for i in np.flatnonzero(received).tolist():
        t, anchor = stamps[i]
        first = int(edge[i] / step) - lead
        distance, window = round(float(start[i] + edge[i]), 3), cir[i, first : first + receiver.taps]
        records[i] = Record(t, anchor.id, distance, round(float(start[i] + first * step), 4), step, window)
    return records


def components(
    scenario: Scenario, links: Links, stamps: Stamps, rng: np.random.Generator
) -> list[Record | None]:
    """The paper's fully synthetic measurements, drawn from its filter's own model without a CIR."""
    taps, count = scenario.receiver.taps, len(stamps)
    window = taps * scenario.receiver.step
    # A Poisson number of NLOS events, `taps` on average, of which those over the threshold are detected.
    events = rng.poisson(taps, count)
    distances = window * rng.random((count, 1 + events.max(initial=0)))
    amplitudes = np.sqrt((1 + dense_power(links, distances)) * rng.exponential(size=distances.shape))
    amplitudes[np.arange(distances.shape[1]) > events[:, None]] = 0

    u = links.amplitude * links.leak  # column 0 is the LOS
    spread = np.sqrt(1 + u**2 / (2 * taps))
    amplitudes[:, 0] = np.abs(u + spread * complex_noise(rng, count, 1)[:, 0]) * (u > 0)
    sigma = distance_sigma(scenario.site.radio.pulse) / np.maximum(u, 1)
    distances[:, 0] = rng.normal(links.distance, sigma)

    records: list[Record | None] = []
    for (t, anchor), d, a in zip(stamps, distances, amplitudes, strict=True):
        order = np.argsort(d)
        order = order[(a[order] >= THRESHOLD) & (d[order] >= 0) & (d[order] <= window)]
        d, a = d[order] + anchor.range_offset, a[order]
        first = float(d[np.argmax(a >= min(NOISE_MARGIN, a.max()))]) if len(a) else None
        record = ComponentRecord(t, anchor.id, first, distances=d, amplitudes=a, window=window, length=taps)
        records.append(record if len(a) else None)
    return records


RECEIVERS: dict[str, Callable[[Scenario, Links, Stamps, np.random.Generator], list[Record | None]]] = {
    receiver.__name__: receiver for receiver in (sounder, chip, components)
}


def _coloured_noise(rng: np.random.Generator, count: int, taps: int) -> NDArray[Any]:
    weights = np.array(CHIP_NOISE_FILTER) / np.linalg.norm(CHIP_NOISE_FILTER)
    white = complex_noise(rng, count, taps + len(weights))
    return np.sum([weight * white[:, k : k + taps] for k, weight in enumerate(weights)], axis=0)
