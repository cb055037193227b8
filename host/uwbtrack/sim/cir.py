"""From a channel to the taps of its CIR, before the receiver adds its noise of unit power."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.sim.channel import Links, dense_power, specular_paths
from uwbtrack.sim.model import Scenario
from uwbtrack.site.radio import Pulse

_SCATTERERS = 2  # for each tap: enough to give a band-limited pulse the covariance of a continuum
_FINE = 0.01  # m, for integrals over the pulse


def complex_noise(rng: np.random.Generator, rows: int, columns: int) -> NDArray[Any]:
    """Circular Gaussian numbers of unit power."""
    return rng.standard_normal((rows, 2 * columns)).view(complex) * np.sqrt(0.5)


def render(
    scenario: Scenario, links: Links, start: NDArray[Any], taps: int, rng: np.random.Generator
) -> NDArray[Any]:
    """One row of `taps` for each link, with tap 0 at its `start`."""
    pulse, step = scenario.site.radio.pulse, scenario.receiver.step
    shape = pulse(np.arange(pulse.start, _end(pulse), _FINE))
    norm = np.sqrt((shape**2).sum() * _FINE / step)  # of the sampled pulse
    cir = _specular(scenario, links, start, taps, rng)
    if scenario.dense is not None:
        # A matched filter gathers scatterers over this length. Dividing by it gives the filter's output
        # the power of the paper's scale function.
        gathered = ((np.correlate(shape, shape, "full") / (shape**2).sum()) ** 2).sum() * _FINE
        cir += _dense(pulse, step, links, start, taps, rng) / np.sqrt(gathered)
    return cir / norm


def _end(pulse: Pulse) -> float:
    return pulse.start + pulse.step * len(pulse.samples)


def _specular(
    scenario: Scenario, links: Links, start: NDArray[Any], taps: int, rng: np.random.Generator
) -> NDArray[Any]:
    pulse, step = scenario.site.radio.pulse, scenario.receiver.step
    link, length, amplitude = specular_paths(scenario, links)
    offset = (length - start[link])[:, None]
    reach = np.arange(int((_end(pulse) - pulse.start) / step) + 1)
    tap = np.ceil((offset + pulse.start) / step).astype(int) + reach
    values = pulse(tap * step - offset) * ((tap >= 0) & (tap < taps))
    cell = (link[:, None] * taps + tap.clip(0, taps - 1)).ravel()
    gain = (amplitude * np.exp(2j * np.pi * rng.random(len(link))))[:, None]
    re, im = (
        np.bincount(cell, (part * values).ravel(), len(start) * taps) for part in (gain.real, gain.imag)
    )
    return (re + 1j * im).reshape(len(start), taps)


def _dense(
    pulse: Pulse, step: float, links: Links, start: NDArray[Any], taps: int, rng: np.random.Generator
) -> NDArray[Any]:
    spacing = step / _SCATTERERS
    first, last = int(np.floor(pulse.start / spacing)), int(np.ceil(_end(pulse) / spacing))
    grid = np.arange(-last, taps * _SCATTERERS - first) * spacing
    scatterers = np.sqrt(dense_power(links, start[:, None] + grid) * spacing)
    scatterers = scatterers * complex_noise(rng, *scatterers.shape)
    size = -(-len(grid) // 64) * 64  # a length that transforms quickly
    spectrum = np.fft.fft(scatterers, size) * np.fft.fft(pulse(np.arange(first, last + 1) * spacing), size)
    return np.fft.ifft(spectrum)[:, last - first :: _SCATTERERS][:, :taps]
