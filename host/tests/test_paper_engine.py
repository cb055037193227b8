"""The paper's filter: its likelihood against scipy's densities, and its findings on one run."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from uwbtrack import engines
from uwbtrack.engines.components import THRESHOLD
from uwbtrack.engines.paper import PaperEngine
from uwbtrack.engines.paper.likelihood import Measurement, Model, normaliser, pseudo_likelihood
from uwbtrack.engines.paper.spa import LOS_TRANSITION, systematic
from uwbtrack.engines.paper.start import disc_positions, initial_dnr
from uwbtrack.engines.paper.variants import VARIANTS
from uwbtrack.errors import InputError
from uwbtrack.fix import Status
from uwbtrack.record import Record
from uwbtrack.sim import NO_FAULTS, scenario, simulate
from uwbtrack.sim.random_site import CHIP
from uwbtrack.tracks.scoring import score

Z = Measurement(np.array([3.0, 8.02, 8.1, 9.5, 14.0]), np.array([1.9, 3.5, 2.4, 6.0, 3.1]), 0.0, 60.0, 161)
DISTANCE, U, OMEGA, BIAS, RISE, FALL = 8.0, 3.0, 17.0, 0.7, 0.6, 6.0


@pytest.fixture(scope="module")
def dense():
    return simulate(scenario("dense"))


def track(run, until=np.inf, **options):
    engine = PaperEngine(run.site, **options)
    return score(engines.run(engine, (r for r in run.records if r.t < until)), run.truth), engine


def nlos_scale(distance, omega=OMEGA):
    delta = np.maximum(distance - DISTANCE - BIAS, 0)
    spectrum = (FALL + RISE) / FALL**2 * (1 - np.exp(-delta / RISE)) * np.exp(-delta / FALL)
    return np.sqrt((omega**2 * spectrum + 1) / 2)


@pytest.mark.parametrize(("multipath", "delay_density"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("q", [0.01, 0.66, 1.0])
def test_the_pseudo_likelihood_is_the_papers(multipath, delay_density, q):
    rayleigh = stats.rayleigh(scale=nlos_scale(Z.distances, OMEGA * multipath))
    q0 = normaliser(0.0, 60.0, DISTANCE + BIAS, OMEGA, RISE, FALL)
    f_nlos = rayleigh.pdf(Z.amplitudes) / rayleigh.sf(THRESHOLD)
    f_nlos *= rayleigh.sf(THRESHOLD) / q0 if delay_density else 1 / 60
    sigma_u = np.sqrt(0.5 + U**2 / (4 * 161))
    f_los = stats.truncnorm.pdf(Z.amplitudes, (THRESHOLD - U) / sigma_u, np.inf, U, sigma_u)
    f_los *= stats.norm.pdf(Z.distances, DISTANCE, 0.4 / U)
    p_e = q * stats.rice.sf(THRESHOLD, U / sigma_u, scale=sigma_u)
    expected = f_nlos.prod() * (1 - p_e + p_e * (f_los / f_nlos).mean())

    channel, model = np.array([[U], [OMEGA], [BIAS], [FALL]]), Model(0.4, 0.0, multipath, delay_density)
    log_scale, blocked, clear = pseudo_likelihood(Z, np.array([DISTANCE]), np.array([RISE]), channel, model)
    assert np.exp(log_scale) * ((1 - q) * blocked + q * clear) / expected == pytest.approx(1.0)


def test_the_trapezoids_come_near_the_integral():
    exact = integrate.quad(lambda d: stats.rayleigh.sf(THRESHOLD, scale=nlos_scale(d)), 0, 60, points=[8.7])
    assert normaliser(0.0, 60.0, DISTANCE + BIAS, OMEGA, RISE, FALL) == pytest.approx(exact[0], rel=0.02)


def test_the_los_chain_keeps_its_probability():
    assert LOS_TRANSITION.sum(axis=0) == pytest.approx(1.0)


@pytest.mark.parametrize("offset", [0.01, 0.5, 0.99])
def test_systematic_resampling_gives_each_its_share(offset):
    assert np.bincount(systematic(np.array([0.1, 0.0, 0.6, 0.3]), 10, offset)).tolist() == [1, 0, 6, 3]


def measurements(run):
    return [Measurement(r.distances, r.amplitudes, 0.0, r.window, r.length) for r in run.records]


def test_the_first_dnr_is_near_the_truth():
    found = [initial_dnr(z) for z in measurements(simulate(scenario("synthetic")))]
    assert np.median(found) == pytest.approx(10 ** (25 / 20), rel=0.2)


def test_positions_from_the_discs_lie_where_the_ranges_meet():
    site = scenario("dw1000").site
    ranges = [np.hypot(a.x - 3, a.y - 2) for a in site.anchors]
    first = {
        j: Measurement(np.array([d, 20.0 + j]), np.full(2, 4.0), 0, 30, 80) for j, d in enumerate(ranges)
    }
    positions = disc_positions(site, first, Model(0.4, 0.0, True, False), 50_000, np.random.default_rng(0))
    assert positions.mean(axis=1) == pytest.approx([3, 2], abs=0.15)


def test_al5_keeps_the_track_and_learns_the_channel(dense):
    result, engine = track(dense)
    assert result.rmse < 0.4
    assert not result.lost
    learnt = np.median(engine.channels(), axis=0)
    assert learnt[[0, 1, 2, 4]] == pytest.approx([10, 17.8, 0.7, 6], rel=0.35)


@pytest.mark.parametrize("variant", ["AL1", "AL3"])
def test_without_the_multipath_model_the_track_is_lost_in_the_full_blockage(dense, variant):
    result, engine = track(dense, variant=variant, particles=1000)
    assert result.error[20:70].mean() < 0.1
    assert result.lost
    assert np.isnan(engine.channels()[0].dnr)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("dense", {"variant": variant}) for variant in VARIANTS if variant != "AL6"),  # see test_paper_slam
        ("dense", {"delay_density": True}),
        ("dense", {"noise": 100.0, "start": (-5.667, 6.296)}),
        ("synthetic", {}),
        ("dw1000", {}),
    ],
)
def test_each_option_tracks_in_sight(name, options):
    run = simulate(replace(scenario(name), duration=1.5, faults=NO_FAULTS))
    result, _ = track(run, particles=1000, **options)
    assert result.error[-5:].mean() < 0.3


def test_the_residuals_noise_estimate_inflates_the_amplitudes(dense):
    quiet, residual = (track(dense, 0.1, particles=100, noise=noise)[1] for noise in ("quiet", "residual"))
    assert np.mean(residual.channels(), axis=0)[0] > 1.3 * np.mean(quiet.channels(), axis=0)[0]


def test_a_seed_repeats_its_track(dense):
    errors = [
        track(dense, 0.5, particles=50, start="discs", seed=seed)[0].error.tolist() for seed in (1, 1, 2)
    ]
    assert errors[0] == errors[1] != errors[2]


def test_an_echo_stronger_than_the_los_does_not_set_the_first_amplitude():
    run = simulate(scenario("synthetic"))
    engine = PaperEngine(run.site, particles=200, start=(run.truth.x[0], run.truth.y[0]))
    for record, distance in zip(run.records, run.links.distance[0], strict=False):
        distances, amplitudes = np.array([distance, distance + 2]), np.array([10.0, 19.0])
        engine.update(replace(record, distances=distances, amplitudes=amplitudes))
    assert [channel.amplitude for channel in engine.channels()] == pytest.approx([10] * 3, abs=1)


@pytest.mark.parametrize("variant", ["AL4", "AL5"])
@pytest.mark.parametrize("silent", [(0.0, 0.5), (0.05, 0.5)])
def test_an_anchor_may_join_late_or_fall_silent_after_the_start(variant, silent):
    receiver = replace(CHIP, in_turn=False, drop=0.0)
    run = simulate(replace(scenario("dw1000"), duration=1.5, receiver=receiver, faults=NO_FAULTS))
    records = [r for r in run.records if not (r.anchor == "A4" and silent[0] <= r.t < silent[1])]
    result, engine = track(replace(run, records=records), variant=variant, particles=1000)
    assert result.error[-5:].mean() < 0.3
    assert np.isfinite(engine.channels()).all()


def test_it_waits_for_three_anchors(dense):
    engine = PaperEngine(dense.site, particles=10)
    for record in dense.records[:2]:
        engine.update(record)
    assert engine.fix().status == Status.ACQUIRING


@pytest.mark.parametrize(
    ("record", "cause"),
    [(Record(0, "A1", 3.0), "only a range"), (Record(0, "A1", 3.0, 0, 0.3, np.ones(32)), "only magnitudes")],
)
def test_it_says_why_it_cannot_use_a_record(dense, record, cause):
    with pytest.raises(InputError, match=cause):
        PaperEngine(dense.site).update(record)
