"""The simulated records have the statistics that their scenario states."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from uwbtrack.engines.components import THRESHOLD
from uwbtrack.errors import InputError
from uwbtrack.sim import NO_FAULTS, SCENARIOS, floorplan, scenario, simulate
from uwbtrack.sim.model import Blockage, DirectPath, Receiver, Walk, Wall
from uwbtrack.sim.random_site import MAX_BLOCKAGE, hall
from uwbtrack.sim.receivers import SOUNDER_NOISE
from uwbtrack.sim.walk import states
from uwbtrack.site.bandwidth import distance_sigma
from uwbtrack.site.checks import check_site
from uwbtrack.site.file import load_site
from uwbtrack.tracks.truth import load_truth

DISTANCE = 10.0  # from A1 of the dense scenario


def standing(name="dense", **changes):
    """The first anchor's records of a tag that stands still."""
    base = scenario(name)
    place = (base.site.anchors[0].x, base.site.anchors[0].y + DISTANCE)
    site = replace(base.site, anchors=base.site.anchors[:1])
    settings = {"site": site, "walks": (Walk((place,)),), "duration": 100.0, "blockages": ()} | changes
    return simulate(replace(base, **settings))


def matched_power(run, distances):
    """The mean of u^2 that a matched filter finds at each of `distances`."""
    taps = np.array([record.taps for record in run.records]) / SOUNDER_NOISE
    pulses = run.site.radio.pulse(np.arange(taps.shape[1])[:, None] * run.records[0].step - distances)
    return (np.abs(taps @ (pulses / np.linalg.norm(pulses, axis=0))) ** 2).mean(axis=0)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_seed_repeats_its_run_and_another_does_not(name):
    def content(seed):
        run = simulate(replace(scenario(name, seed), duration=1.0), seed)
        assert [r.t for r in run.records] == sorted(r.t for r in run.records)
        assert run.measured.sum() == len(run.records) > 20
        return [(r.t, r.anchor, r.range, np.sum(r.taps)) for r in run.records]

    assert content(3) == content(3) != content(4)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InputError, match="dense, specular"):
        scenario("fog")


def test_the_los_has_its_snr_and_falls_with_distance():
    run = standing(dense=None, direct=DirectPath(40.0, 2.0))
    assert matched_power(run, np.array([DISTANCE, 30.0])) == pytest.approx([101, 1], rel=0.08)


def test_dense_multipath_follows_the_papers_delay_power_spectrum():
    delta = np.array([-3.0, 2.0, 5.0, 10.0, 20.0])
    spectrum = (6 + 0.7) / 6**2 * (1 - np.exp(-delta / 0.7)) * np.exp(-delta / 6) * (delta > 0)
    found = matched_power(standing(blockages=(Blockage(0, 100),)), DISTANCE + 0.7 + delta)
    assert found == pytest.approx(1 + 10**2.5 * spectrum, rel=0.1)


def test_a_blockage_takes_its_loss_from_the_los():
    run = standing(dense=None, direct=DirectPath(30.0, 0.0), blockages=(Blockage(0, 100, loss=10.0),))
    assert matched_power(run, np.array([DISTANCE])) == pytest.approx(101, rel=0.05)
    assert not run.truth.n_los.any()


def test_the_dense_scenario_blocks_the_papers_steps():
    in_sight = simulate(scenario("dense")).truth.n_los
    assert (np.flatnonzero(in_sight == 2) + 1).tolist() == list(range(75, 105))
    assert (np.flatnonzero(in_sight == 0) + 1).tolist() == list(range(115, 145))


@pytest.mark.parametrize("name", ["dense", "specular"])
def test_the_built_in_scenarios_match_cases_from_another_simulator(data_dir, name):
    run, truth = simulate(scenario(name)), load_truth(data_dir / f"{name}-1" / "truth.csv")
    assert run.site.anchors == load_site(data_dir / f"{name}-1" / "site.toml").anchors
    assert np.hypot(run.truth.x - truth.x, run.truth.y - truth.y).max() < 0.15
    assert (run.truth.n_los == truth.n_los).all()


def test_echoes_in_a_rectangle_are_its_lattice_of_images():
    def along(order, place, size):
        return order * size + (size - place if order % 2 else place)

    anchor, tag = 1.3 + 2.1j, 7.7 + 3.4j
    expected = sorted(
        (abs(complex(along(i, anchor.real, 10), along(k, anchor.imag, 6)) - tag), 3.0 * (abs(i) + abs(k)))
        for i, k in product(range(-3, 4), repeat=2)
        if 1 <= abs(i) + abs(k) <= 3
    )
    _, length, loss = floorplan.echoes(hall(0, 0, 10, 6), np.array([anchor]), np.array([tag]))
    assert np.array(sorted(zip(length, loss, strict=True))) == pytest.approx(np.array(expected))


@pytest.mark.parametrize(
    ("screen", "los", "lengths"),
    [
        (Wall((4, 2), (4, 9)), False, [10.0]),  # across the LOS, above the echo
        (Wall((6, 0.5), (6, 2)), True, []),  # across the echo, below the LOS
    ],
)
def test_a_wall_blocks_the_los_or_an_echo(screen, los, lengths):
    walls, anchor, tag = [Wall((-20, 0), (20, 0)), screen], np.array([3j]), np.array([8 + 3j])
    assert floorplan.blocked(walls, anchor, tag)[0] != los
    assert floorplan.echoes(walls, anchor, tag)[1].tolist() == pytest.approx(lengths)


def test_a_wall_mirrors_only_between_its_ends():
    assert not len(floorplan.echoes([Wall((5, 0), (20, 0))], np.array([3j]), np.array([8 + 3j]))[1])


def test_synthetic_components_follow_the_filters_model():
    run = standing(dense=None, receiver=Receiver("components"), direct=DirectPath(20.0, 0.0))
    errors = np.array([r.distances[r.amplitudes.argmax()] for r in run.records]) - DISTANCE
    assert errors.std() == pytest.approx(distance_sigma(run.site.radio.pulse) / 10, rel=0.08)
    false_alarms = np.mean([len(r.distances) - 1 for r in run.records])
    assert false_alarms == pytest.approx(161 * np.exp(-(THRESHOLD**2)), rel=0.05)


def test_the_chip_has_its_ranging_error_coloured_noise_and_drops():
    run = standing("dw1000", faults=NO_FAULTS)
    errors = np.array([record.range for record in run.records]) - DISTANCE
    assert abs(errors.mean()) < 0.05
    assert 0.055 < errors.std() < 0.1
    assert len(run.records) == pytest.approx(950, abs=20)
    first_paths = [(r.range - r.start) / r.step for r in run.records]
    assert first_paths == pytest.approx([40.5] * len(errors), abs=0.502)  # ranges are whole millimetres
    noise = np.diff([record.taps[:30] for record in run.records], axis=0)[:, 1:]
    assert (noise[:, 1:] * noise[:, :-1].conj()).real.mean() / np.mean(np.abs(noise) ** 2) > 0.35


def test_a_blocked_chip_reports_a_late_range():
    run = standing("dw1000", duration=10.0, faults=NO_FAULTS, blockages=(Blockage(0, 10, onset_shift=1.0),))
    assert np.median([record.range for record in run.records]) > DISTANCE + 1


def test_a_chip_measures_one_anchor_at_a_time():
    times = [record.t for record in simulate(replace(scenario("dw1000"), duration=3.0)).records]
    assert np.diff(times).min() > 0.015


def test_a_walk_keeps_its_speed_and_stops_or_loops():
    walk, t = Walk(((0, 0), (3, 4)), speed=0.5, loop=False), np.array([0.0, 5.0, 15.0])
    assert states([walk], t) == pytest.approx(np.array([[0, 0, 0.3, 0.4], [1.5, 2, 0.3, 0.4], [3, 4, 0, 0]]))
    assert states([replace(walk, loop=True)], t)[2] == pytest.approx([1.5, 2, -0.3, -0.4])


def test_random_sites_are_valid_and_varied():
    drawn = [scenario("random", seed) for seed in range(60)]
    for each in drawn:
        check_site(each.site, "random")
        assert all(b.end - b.start <= MAX_BLOCKAGE for b in each.blockages)
        assert (each.dense is None) == bool(each.walls)
    assert {len(each.site.anchors) for each in drawn} == set(range(3, 9))
    spans = [np.ptp([(a.x, a.y) for a in each.site.anchors], axis=0).max() for each in drawn]
    assert 20 < sum(span <= 5 for span in spans) < 40


@pytest.mark.parametrize("seed", range(4))
def test_a_kidnapped_tag_moves_five_metres_at_once(seed):
    walks = scenario("kidnap", seed).walks
    before, after = states(walks, walks[1].start + np.array([-1e-6, 0.0]))[:, :2]
    assert np.linalg.norm(after - before) == pytest.approx(5.0, abs=0.01)
