"""The paper's measurement model: the pseudo likelihood of one anchor's components, for each particle."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import chndtr

from uwbtrack.engines.components import THRESHOLD

TRAPEZOIDS = 30  # K_T
SURE = np.linspace(0.0, 12.0, 241)  # amplitudes; beyond them the LOS is always detected
_NEGLIGIBLE = 40.0  # nats below the best hypothesis
_FAST = {"arcp", "contract", "reassoc"}  # lets the compiler take divisions out of the loop over components


class Measurement(NamedTuple):
    """The paper's z for one anchor and time."""

    distances: NDArray[Any]
    amplitudes: NDArray[Any]
    near: float  # m: where the window starts; 0 in the paper
    far: float  # m: d_max
    taps: int  # N_s


class Model(NamedTuple):
    """What the likelihood needs beside the states."""

    pulse_sigma: float  # m: sigma_d at an amplitude of 1
    range_sigma: float  # m: the error of two-way ranging, which the paper's radio does not have
    multipath: bool  # "non-uniform f_NL"; otherwise s_u^2 = 1/2
    delay_density: bool  # the non-uniform density of NLOS distances; otherwise 1 / d_max


def pseudo_likelihood(
    z: Measurement, distance: NDArray[Any], rise: NDArray[Any], channel: NDArray[Any], model: Model
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The sum of g-bar over the association, which is linear in the LOS probability q.

    Args:
        distance: Each particle's distance from the anchor.
        channel: Rows of u, omega, b and fall.

    Returns:
        `log_scale`, `blocked` and `clear`: the sum is exp(log_scale) * ((1 - q) * blocked + q * clear).
    """
    log_scale, no_los, los = _hypotheses(z, distance, rise, channel, model)
    detection = np.interp(channel[0], SURE, detection_probability(z.taps))
    return log_scale, no_los, (1 - detection) * no_los + detection * los


@cache
def detection_probability(taps: int) -> NDArray[Any]:
    """p_D = Q_1(u / sigma_u, gamma / sigma_u), for each amplitude in `SURE`."""
    variance = 0.5 + SURE**2 / (4 * taps)
    return 1 - chndtr(THRESHOLD**2 / variance, 2, SURE**2 / variance)


@njit(cache=True, error_model="numpy", fastmath=_FAST)
def _hypotheses(
    z: Measurement, distance: NDArray[Any], rise: NDArray[Any], channel: NDArray[Any], model: Model
) -> NDArray[Any]:
    """Rows of a log scale and, over that scale, g for a = 0 and the mean of g over a = 1..M."""
    result, count = np.empty((3, len(distance))), len(z.distances)
    log_rayleigh, ratios = np.log(2 * z.amplitudes), np.empty(count)
    for i in range(len(distance)):
        u, omega, bias, fall = channel[0, i], channel[1, i], channel[2, i], channel[3, i]
        onset = distance[i] + bias
        log_q0 = np.log(
            normaliser(z.near, z.far, onset, omega, rise[i], fall) if model.delay_density else z.far - z.near
        )
        variance_d = (model.pulse_sigma / u) ** 2 + model.range_sigma**2
        variance_u = 0.5 + u**2 / (4 * z.taps)
        above = 0.5 * math.erfc((THRESHOLD - u) / np.sqrt(2 * variance_u))
        log_peak = -np.log(2 * np.pi * np.sqrt(variance_d * variance_u) * above)

        all_nlos = best = 0.0
        for m in range(count):
            # f_NL: a Rayleigh density cut at gamma, times the density of the distance
            nlos, power = log_rayleigh[m] - log_q0, 1.0
            if model.multipath and z.distances[m] > onset:
                power = _nlos_power(z.distances[m] - onset, omega, rise[i], fall)
                nlos -= np.log(power)
            nlos -= (z.amplitudes[m] ** 2 - (0.0 if model.delay_density else THRESHOLD**2)) / power
            # f_L: a Gaussian in distance, and a Gaussian cut at gamma in amplitude
            misfit = (z.distances[m] - distance[i]) ** 2 / variance_d + (
                z.amplitudes[m] - u
            ) ** 2 / variance_u
            ratios[m] = log_peak - misfit / 2 - nlos
            all_nlos += nlos
            best = max(best, ratios[m])

        los = 0.0
        for m in range(count):
            if ratios[m] > best - _NEGLIGIBLE:
                los += np.exp(ratios[m] - best) / count
        result[0, i], result[1, i], result[2, i] = all_nlos + best, np.exp(-best), los
    return result


@njit(cache=True, error_model="numpy", fastmath=_FAST, inline="always")
def _nlos_power(delta: float, omega: float, rise: float, fall: float) -> float:
    """2 s_u^2 at `delta` metres behind the onset."""
    return 1 + omega**2 * (fall + rise) / fall**2 * (1 - np.exp(-delta / rise)) * np.exp(-delta / fall)


@njit(cache=True, error_model="numpy", fastmath=_FAST)
def normaliser(near: float, far: float, onset: float, omega: float, rise: float, fall: float) -> float:
    """Q_0 by the trapezoid rule, on points that spread geometrically from the onset to the window's end."""
    here = min(max(onset, near, 1e-3), far)
    growth = (far / here) ** (1 / (TRAPEZOIDS - 1))
    height = np.exp(-(THRESHOLD**2) / _nlos_power(max(here - onset, 0.0), omega, rise, fall))
    area = height * (here - near)
    for _ in range(TRAPEZOIDS - 1):
        there = here * growth
        next_height = np.exp(-(THRESHOLD**2) / _nlos_power(max(there - onset, 0.0), omega, rise, fall))
        area += (height + next_height) / 2 * (there - here)
        here, height = there, next_height
    return area
