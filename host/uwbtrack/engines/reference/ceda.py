"""The channel estimator: the first few paths of a CIR, by search and subtract."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.model import FIT_REACH, TEMPLATE_AXIS, Priors, priors_for, template
from uwbtrack.record import Record
from uwbtrack.site.radio import Radio

THRESHOLD = 4.0  # gamma^2
STRONG = 10.0  # u^2 that noise hardly ever reaches
MAX_COMPONENTS = 6

_GATE = 3.0  # u^2 from which a symmetric pulse is fitted and kept
_REFINED = 5.0  # u^2 from which a delay is worth refining
_MAX_TRIES = 10
_MAX_STRONG = 3  # the search ends with so many strong paths; later ones say nothing of the first
_LEAD = 4.0  # m searched ahead of the first strong tap
_SPAN = 64  # taps searched behind it
_LOOK = 0.8  # m within which the stronger path is taken out first
_SIDE_LOBE = 16  # one this much stronger goes first from twice as far, as this may be its side lobe
_NUDGE = 0.128  # m between the fits that refine a delay
_RESIDUE = 64  # a neighbour this much weaker is what a subtraction left
_PAD = 24  # zeros either side of the CIR


class Component(NamedTuple):
    """A path. A bare range has no power."""

    distance: float
    power: float  # u^2


def find_components(record: Record, radio: Radio) -> list[Component]:
    """The record's first paths by distance, before any range offset."""
    found: list[Component] = []
    if record.taps is not None and record.start is not None and record.step and record.taps.any():
        taps = record.taps / np.abs(record.taps).max()
        pairs = np.abs(taps[:-1] + taps[1:]) ** 2 / 2  # a crude matched filter
        noise = measure_noise(pairs, radio.dynamic_range)
        reported = None if record.range is None else (record.range - record.start) / record.step
        first, last = place_window(pairs, noise, record.step, reported)
        residual = _Residual(taps / math.sqrt(noise), record.step, radio)
        paths = (search_edges if radio.chip else search_peaks)(residual, first + _PAD, last + _PAD)
        origin = record.start - _PAD * record.step - residual.template.peak
        found = [Component(origin + distance, power) for distance, power in sorted(paths)]
    return found or ([] if record.range is None else [Component(record.range, 0.0)])


def first_strong(components: list[Component], priors: Priors) -> int:
    """The first component that is no noise, or else the strongest."""
    needed = min(priors.first_power, max(component.power for component in components))
    return next(k for k, component in enumerate(components) if component.power >= needed)


def first_path(record: Record, radio: Radio) -> float | None:
    """The distance of the first path in the record's CIR, if it has one."""
    components = find_components(record, radio)
    if not components or not components[0].power:
        return None
    return components[first_strong(components, priors_for(radio))].distance


def measure_noise(pairs: NDArray[Any], dynamic_range: float) -> float:
    """The mean of the quiet blocks, but no less than the dynamic range allows."""
    size = 8 if len(pairs) >= 47 else 3
    blocks = (
        pairs[: len(pairs) // size * size].reshape(-1, size).mean(axis=1) if len(pairs) >= size else pairs
    )
    noise = 2 * blocks.min(initial=1.0)
    for _ in range(3):
        noise = quiet.mean() if (quiet := blocks[blocks <= 1.625 * noise]).size else noise
    return float(max(noise, pairs.max(initial=0) * 10 ** (-dynamic_range / 10) / THRESHOLD, 1e-7))


def place_window(pairs: NDArray[Any], noise: float, step: float, reported: float | None) -> tuple[int, int]:
    """The taps to search: round the first strong one, or round the chip's own first path."""
    peak, lead = pairs.max(initial=0), int(_LEAD / step)
    strong = int(np.argmax(np.append(pairs, peak) >= min(max(1.2 * STRONG * noise, peak / 32), peak)))
    if reported is not None and 0 <= reported < len(pairs) and not strong <= int(reported) <= strong + lead:
        strong = int(reported)
    return max(strong - lead, 0), min(strong + _SPAN, len(pairs) + 1)


class _Residual:
    """What is left of a CIR, in units of the noise. Places count in metres from its padded start."""

    def __init__(self, taps: NDArray[Any], step: float, radio: Radio) -> None:
        self.taps, self.step = np.pad(taps, _PAD), step
        self.template, self.chip = template(radio.pulse), radio.chip
        self.energy = self.template.width / step  # of a pulse with a peak of 1
        self._signed = np.iscomplexobj(taps)

    def power(self, k: int) -> float:
        return float(abs(self.taps[k]) ** 2)

    def _pulse(self, place: float, reach: float) -> tuple[slice, NDArray[Any]]:
        first = max(math.floor((place - reach) / self.step) + 1, 0)
        last = min(math.floor((place + reach) / self.step) + 1, len(self.taps))
        pulse = np.interp(np.arange(first, last) * self.step - place, TEMPLATE_AXIS, self.template.samples)
        return slice(first, last), pulse if self._signed else np.abs(pulse)

    def fit(self, place: float) -> tuple[complex, float]:
        """The least-squares amplitude of a pulse with its peak at `place`, and its u^2."""
        span, pulse = self._pulse(place, FIT_REACH)
        energy = max(float(pulse @ pulse), 1 / 16)
        amplitude = self.taps[span] @ pulse / energy
        return amplitude, abs(amplitude) ** 2 * energy

    def subtract(self, place: float, amplitude: complex) -> None:
        span, pulse = self._pulse(place, TEMPLATE_AXIS[-1])
        old = self.taps[span]
        new = old - amplitude * pulse
        new = new if self._signed else np.maximum(new, 0)
        # A chip's pulse is known only roughly, so taking it out must not make up energy.
        self.taps[span] = np.where(np.abs(new) < np.abs(old), new, old) if self.chip else new


def _vertex(before: float, at: float, after: float, limit: float) -> float:
    """Where the parabola through three equidistant values has its top."""
    bend = 2 * at - before - after
    return min(max((after - before) / (2 * bend), -limit), limit) if bend > 0 else 0.0


def search_peaks(residual: _Residual, first: int, last: int) -> list[tuple[float, float]]:
    """For a symmetric pulse: from the front, fit and subtract the strongest path nearby."""
    paths: list[tuple[float, float]] = []
    power, look = residual.power, max(int(_LOOK / residual.step), 1)
    k, tries, strong = first, 0, 0
    while k < last and len(paths) < MAX_COMPONENTS and strong < _MAX_STRONG and tries < _MAX_TRIES:
        if power(k) * residual.energy < _GATE:
            k += 1
            continue
        tries += 1
        top = max(range(k, min(k + look + 1, last)), key=power)
        for far in range(k + look + 1, min(k + 2 * look + 2, last)):
            top = far if power(far) > _SIDE_LOBE * power(top) else top
        while top + 1 < last and power(top + 1) > power(top):
            top += 1
        place = (top + _vertex(power(top - 1), power(top), power(top + 1), 0.5)) * residual.step
        amplitude, found = residual.fit(place)
        if found >= _REFINED:
            before, after = (residual.fit(place + side * _NUDGE)[1] for side in (-1, 1))
            place += _NUDGE * _vertex(before, found, after, 1.0)
            amplitude, found = residual.fit(place)
        strong += found >= STRONG
        if found < _GATE:
            k = top + 1
            continue
        residual.subtract(place, amplitude)
        if not any(abs(place - other) < _LOOK and _RESIDUE * found < its for other, its in paths):
            paths.append((place, found))
        k = max(k - 1, first)
    return paths


def search_edges(residual: _Residual, first: int, last: int) -> list[tuple[float, float]]:
    """For a chip's causal pulse: time each path by the half height of its rising edge."""
    paths: list[tuple[float, float]] = []
    power, k = residual.power, first
    while k < last and len(paths) < MAX_COMPONENTS and sum(u2 >= STRONG for _, u2 in paths) < _MAX_STRONG:
        if power(k) * residual.energy < THRESHOLD:
            k += 1
            continue
        top = k
        while top < min(k + 2, last - 1) and power(top + 1) > power(top):
            top += 1
        before, at, after = np.abs(residual.taps[top - 1 : top + 2])
        height = at + (after - before) * _vertex(before, at, after, 0.5) / 4
        foot = top - 1
        while foot > top - 3 and power(foot) >= height**2 / 4:
            foot -= 1
        low, high = np.abs(residual.taps[foot : foot + 2])
        share = min(max((height / 2 - low) / (high - low), 0), 1) if high > low else 0.0
        place = (foot + share) * residual.step + residual.template.edge
        paths.append((place, height**2 * residual.energy))
        residual.subtract(place, residual.fit(place)[0])
        k = top + 1
    return paths
