"""The paper's channel estimation and detection algorithm (Algorithm 1): search and subtract."""

from functools import cache
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from uwbtrack.engines.components import THRESHOLD
from uwbtrack.site.radio import Pulse

_GRID = 3  # points of the coarse search to a tap
_TOLERANCE = 1e-4  # taps: the size of the simplex at which the refinement ends
_MIN_PIVOT = 1e-6  # a pulse with less of its energy outside the span of the others adds nothing

Shape = tuple[NDArray[Any], float, float]  # a pulse's samples, and their start and step in taps


def estimate(
    taps: NDArray[Any], step: float, pulse: Pulse, noise: float | None = None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The components of a complex CIR: their metres from tap 0, and their normalised amplitudes.

    Args:
        noise: The RMS of a tap's noise, if given. Otherwise it is the residual's, as in the paper; that
            falls with each noise peak taken out, so the search runs on deep into the noise.
    """
    shape = (_samples(pulse), pulse.start / step, pulse.step / step)
    scale = float(np.abs(taps).max()) or 1.0
    delays, amplitudes = _search_and_subtract(taps / scale, shape, (noise or 0.0) / scale)
    detected = amplitudes >= THRESHOLD  # the joint fit may take a component below the threshold again
    return delays[detected] * step, amplitudes[detected]


def quiet_noise(taps: NDArray[Any]) -> float:
    """The RMS of the quietest quarter of a CIR."""
    span = len(taps) // 4
    return float(np.sqrt(np.convolve(np.abs(taps) ** 2, np.ones(span) / span, "valid").min()))


@cache
def _samples(pulse: Pulse) -> NDArray[Any]:
    return np.array(pulse.samples, dtype=float)


@njit(cache=True)
def _search_and_subtract(taps: NDArray[Any], shape: Shape, noise: float) -> tuple[NDArray[Any], NDArray[Any]]:
    length = len(taps)
    width, most = int(len(shape[0]) * shape[2]) + 1, length // 2
    grid = np.zeros((_GRID * (length - 1) + 1, width))
    grid_firsts = np.array([_sample(shape, k / _GRID, length, grid[k]) for k in range(len(grid))])

    # S is kept as each pulse's first tap and the few values from there on. Pulses have unit energy.
    delays, firsts, pulses = np.zeros(most), np.zeros(most, np.int64), np.zeros((most, width))
    cholesky = np.zeros((most, most))  # of S^H S
    projections, alpha = np.zeros(most, np.complex128), np.zeros(most, np.complex128)
    residual, count = taps.copy(), 0
    while True:
        sigma = noise or np.sqrt((residual.real**2 + residual.imag**2).sum() / (length - 1))
        if count == most or sigma == 0:
            break
        best, best_power = 0, 0.0
        for k in range(len(grid)):
            power = _power(_correlate(residual, grid_firsts[k], grid[k]))
            if power > best_power:
                best, best_power = k, power
        delays[count] = _refine(residual, shape, best / _GRID, pulses[count])
        firsts[count] = _sample(shape, delays[count], length, pulses[count])
        if abs(_correlate(residual, firsts[count], pulses[count])) < THRESHOLD * sigma:
            break
        if not _extend(cholesky, firsts, pulses, count):
            break
        projections[count] = _correlate(taps, firsts[count], pulses[count])
        count += 1

        # alpha = (S^H S)^-1 S^H r;  r_res = r - S alpha
        _solve(cholesky, projections[:count], alpha)
        residual[:] = taps
        for m in range(count):
            for k in range(min(width, length - firsts[m])):
                residual[firsts[m] + k] -= alpha[m] * pulses[m, k]
    return delays[:count], np.abs(alpha[:count]) / max(sigma, 1e-6)


@njit(cache=True)
def _sample(shape: Shape, delay: float, length: int, pulse: NDArray[Any]) -> int:
    """Fill `pulse` with s(delay) at unit energy, from the tap that is returned."""
    samples, start, step = shape
    first, energy = max(int(np.ceil(delay + start)), 0), 0.0
    for k in range(len(pulse)):
        place = (first + k - delay - start) / step
        i = int(place)
        inside = i < len(samples) - 1 and first + k < length
        pulse[k] = samples[i] + (place - i) * (samples[i + 1] - samples[i]) if inside else 0.0
        energy += pulse[k] ** 2
    if energy > 0:
        pulse /= np.sqrt(energy)
    return first


@njit(cache=True, inline="always")
def _correlate(signal: NDArray[Any], first: int, pulse: NDArray[Any]) -> complex:
    re = im = 0.0
    for k in range(min(len(pulse), len(signal) - first)):
        re += signal[first + k].real * pulse[k]
        im += signal[first + k].imag * pulse[k]
    return complex(re, im)


@njit(cache=True)
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@njit(cache=True)
def _refine(residual: NDArray[Any], shape: Shape, delay: float, scratch: NDArray[Any]) -> float:
    """Nelder-Mead in one dimension, from a point of the grid to the maximum of |r_res^H s|^2."""

    def vertex(at: float) -> tuple[float, float]:
        if not 0 <= at <= len(residual) - 1:
            return -1.0, at
        return _power(_correlate(residual, _sample(shape, at, len(residual), scratch), scratch)), at

    best, worst = vertex(delay), vertex(delay + 0.5 / _GRID)
    while abs(best[1] - worst[1]) > _TOLERANCE:
        if worst > best:
            best, worst = worst, best
        away = best[1] - worst[1]
        reflected = vertex(best[1] + away)
        if reflected[0] > best[0]:
            expanded = vertex(best[1] + 2 * away)
            worst = expanded if expanded > reflected else reflected
        else:  # in one dimension a shrink is the same as a contraction
            worst = vertex(best[1] + (away if reflected[0] > worst[0] else -away) / 2)
    return best[1] if best > worst else worst[1]


@njit(cache=True)
def _extend(cholesky: NDArray[Any], firsts: NDArray[Any], pulses: NDArray[Any], new: int) -> bool:
    """Add the row of pulse `new` to the factor of S^H S. False if the others already span it."""
    width, row, pivot = pulses.shape[1], cholesky[new], 1.0
    for m in range(new):
        shift, overlap = firsts[new] - firsts[m], 0.0
        for k in range(max(0, -shift), min(width, width - shift)):
            overlap += pulses[new, k] * pulses[m, k + shift]
        for k in range(m):
            overlap -= row[k] * cholesky[m, k]
        row[m] = overlap / cholesky[m, m]
        pivot -= row[m] ** 2
    row[new] = np.sqrt(max(pivot, 0.0))
    return pivot > _MIN_PIVOT


@njit(cache=True)
def _solve(cholesky: NDArray[Any], right: NDArray[Any], result: NDArray[Any]) -> None:
    for m in range(len(right)):
        result[m] = right[m]
        for k in range(m):
            result[m] -= cholesky[m, k] * result[k]
        result[m] /= cholesky[m, m]
    for m in range(len(right) - 1, -1, -1):
        result[m] /= cholesky[m, m]
        for k in range(m):
            result[k] -= cholesky[m, k] * result[m]
