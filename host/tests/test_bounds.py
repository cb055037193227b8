"""Each bound against a case that has a closed form."""

from dataclasses import replace

import numpy as np
import pytest

from uwbtrack.sim import simulate
from uwbtrack.sim.bounds import START_SPEED, bounds, posterior_bound
from uwbtrack.sim.model import Blockage, DirectPath, Receiver, Scenario, Walk
from uwbtrack.site import Anchor, Site
from uwbtrack.site.bandwidth import distance_sigma
from uwbtrack.site.radio import LIGHT_SPEED, PROFILES, Pulse

RADIO = PROFILES["rrc500"]
SIGMA = distance_sigma(RADIO.pulse) / 10  # of a range at 20 dB
DT, ACCEL, RADIUS = 0.1, 2.0, 4.0


def ring(count=4, z=0.0, radio=RADIO, **changes):
    """The bounds for a tag that stands amid `count` evenly spaced anchors."""
    points = RADIUS * np.exp(2j * np.pi * np.arange(count) / count)
    anchors = tuple(Anchor(f"A{k}", p.real, p.imag, z) for k, p in enumerate(points, 1))
    site, walks = Site(anchors, accel=ACCEL, radio=radio), (Walk(((0.0, 0.0),)),)
    scenario = Scenario(site, walks, 10.0, DirectPath(20.0, 0.0), receiver=Receiver("components"))
    return bounds(simulate(replace(scenario, **changes)))


def alpha_beta_covariance(variance):
    """Position, cross and velocity terms of the steady Kalman filter, from Kalata's tracking index."""
    index = ACCEL * DT**2 / variance**0.5
    r = (4 + index - np.sqrt(8 * index + index**2)) / 4
    alpha, beta = 1 - r**2, 2 * (1 - r) ** 2
    return variance * np.array([alpha, beta / DT, beta * (alpha - beta / 2) / (1 - alpha) / DT**2])


def test_the_root_raised_cosine_has_its_known_bandwidth():
    squared = (1 / 12 + 0.6**2 * (1 / 4 - 2 / np.pi**2)) / 2e-9**2
    assert distance_sigma(RADIO.pulse) == pytest.approx(LIGHT_SPEED / np.sqrt(8 * np.pi**2 * squared), 0.01)


def test_a_gaussian_pulse_is_timed_to_its_width():
    pulse = Pulse(-2.0, 0.02, tuple(np.exp(-((np.arange(-100, 101) * 0.02 / 0.3) ** 2) / 2)))
    assert distance_sigma(pulse) == pytest.approx(0.3)


@pytest.mark.parametrize("count", [3, 4, 7])
def test_snapshot_bound_amid_a_ring(count):
    assert ring(count).snapshot == pytest.approx(2 * SIGMA / count**0.5)


def test_anchors_overhead_and_ranging_error_raise_it():
    found = ring(z=3.0, radio=replace(RADIO, range_sigma=0.05)).snapshot
    assert found == pytest.approx(np.hypot(SIGMA, 0.05) * np.hypot(RADIUS, 3.0) / RADIUS)


def test_snapshot_bound_counts_only_anchors_in_sight():
    found = ring(blockages=(Blockage(1, 2, ("A1",)), Blockage(3, 4, ("A1", "A3")), Blockage(5, 6))).snapshot
    assert found[[5, 15, 35, 55]] == pytest.approx([SIGMA, SIGMA * 1.5**0.5, np.inf, np.inf])


def test_posterior_bound_goes_from_the_snapshot_to_the_steady_kalman_filter():
    found = ring().posterior
    assert found[0] == pytest.approx(SIGMA)
    assert found[-1] == pytest.approx(np.sqrt(2 * alpha_beta_covariance(SIGMA**2 / 2)[0]))


def test_posterior_bound_without_acceleration_is_that_of_a_fitted_line():
    n = np.arange(10, 101)
    found = posterior_bound(np.arange(100) * DT, np.tile(np.eye(2) / SIGMA**2, (100, 1, 1)), accel=0.0)
    assert START_SPEED > 100 * SIGMA  # so the prior does not count
    assert found[9:] == pytest.approx(np.sqrt(2 * SIGMA**2 * (4 * n - 2) / (n * (n + 1))), 1e-4)


def test_in_a_full_blockage_the_posterior_bound_coasts_and_the_los_bound_does_not():
    found = ring(blockages=(Blockage(5, 8),))
    position, cross, velocity = alpha_beta_covariance(SIGMA**2 / 2)
    k = np.arange(1, 31)
    driven = ACCEL**2 * DT**4 * k * (4 * k**2 - 1) / 12
    coasting = position + 2 * k * DT * cross + (k * DT) ** 2 * velocity + driven
    assert found.posterior[50:80] == pytest.approx(np.sqrt(2 * coasting))
    assert found.posterior_los[50:] == pytest.approx(np.sqrt(2 * position))


def test_dropped_records_raise_both_posterior_bounds():
    whole, thinned = ring(), ring(receiver=Receiver("components", drop=0.5))
    assert (thinned.posterior >= whole.posterior - 1e-12).all()
    assert np.median(thinned.posterior / whole.posterior) > 1.2
    assert thinned.posterior_los == pytest.approx(thinned.posterior)
