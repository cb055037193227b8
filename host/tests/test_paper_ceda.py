"""The paper's CEDA, against Algorithm 1 written with whole matrices."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from uwbtrack.engines.components import THRESHOLD
from uwbtrack.engines.paper import ceda
from uwbtrack.sim.cir import complex_noise
from uwbtrack.site.bandwidth import distance_sigma
from uwbtrack.site.radio import PROFILES

PULSE, STEP, TAPS = PROFILES["rrc500"].pulse, 0.374741, 161


def signal_matrix(distances):
    pulses = PULSE(np.arange(TAPS)[:, None] * STEP - np.atleast_1d(distances))
    return pulses / np.linalg.norm(pulses, axis=0)


def noise(seed, rows=1):
    return complex_noise(np.random.default_rng(seed), rows, TAPS)


def algorithm_1(taps, sigma):
    grid, distances, residual, alpha = np.arange(3 * TAPS - 2) * STEP / 3, [], taps, []
    while True:
        coarse = grid[np.abs(residual @ signal_matrix(grid)).argmax()]
        best = minimize_scalar(
            lambda d, r: -abs(r @ signal_matrix(d))[0],
            bounds=(max(coarse - STEP / 3, 0), min(coarse + STEP / 3, grid[-1])),
            args=(residual,),
        )
        if -best.fun < THRESHOLD * sigma:
            return np.array(distances), np.abs(alpha) / sigma
        distances.append(best.x)
        alpha = np.linalg.lstsq(signal_matrix(distances), taps, rcond=None)[0]
        residual = taps - signal_matrix(distances) @ alpha


@pytest.mark.parametrize("seed", range(3))
def test_it_is_algorithm_1(seed):
    taps = signal_matrix([8.0, 8.7, 15.2]) @ [12, 9j, -6] + noise(seed)[0]
    distances, amplitudes = algorithm_1(taps, 1.0)
    found = ceda.estimate(taps, STEP, PULSE, 1.0)
    assert found[0] == pytest.approx(distances[amplitudes >= THRESHOLD], abs=0.01)
    assert found[1] == pytest.approx(amplitudes[amplitudes >= THRESHOLD], rel=0.01)


def test_a_lone_path_is_timed_to_its_cramer_rao_bound():
    each = [ceda.estimate(10 * signal_matrix(9.1)[:, 0] + row, STEP, PULSE, 1.0) for row in noise(0, 300)]
    errors = np.array([distances[0] for distances, _ in each]) - 9.1
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(distance_sigma(PULSE) / 10, rel=0.1)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_does_not_matter(scale):
    taps = 10 * signal_matrix(9.1)[:, 0] + noise(1)[0]
    assert np.array(ceda.estimate(taps * scale, STEP, PULSE)) == pytest.approx(
        np.array(ceda.estimate(taps, STEP, PULSE)), abs=1e-3
    )


def test_the_residuals_noise_estimate_runs_on_into_the_noise_and_the_quiet_one_does_not():
    def count(level):
        return np.mean([len(ceda.estimate(row, STEP, PULSE, level(row))[0]) for row in noise(2, 20)])

    known = count(lambda _: 1.0)
    assert known <= count(ceda.quiet_noise) < 2 * known < count(lambda _: None)


def test_an_empty_cir_has_no_components():
    assert not len(ceda.estimate(np.zeros(TAPS, complex), STEP, PULSE)[0])
