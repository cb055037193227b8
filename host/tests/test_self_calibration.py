"""The tracker on radios that nobody has calibrated, with tags that climb and anchors that freeze."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_ranges import ROOM, both_engines, error, ranges, site_of, track

from uwbtrack.engines import make_engine, run
from uwbtrack.fix import Status
from uwbtrack.sim import scenario, simulate
from uwbtrack.tracks.scoring import rms, score
from uwbtrack.tracks.truth import Truth

TIMES = np.arange(0, 30, 0.025)
HALL = site_of((0, 0, 3), (15, 0, 3), (30, 0, 3), (30, 20, 3), (15, 20, 3), (0, 20, 3), height=1.0)
CLUSTER = site_of((0, 0, 1), (3, 0, 2), (3, 2, 1), (0, 2, 2), height=1.0)


def walk(t):
    return 4 + 3 * np.cos(0.3 * t), 3 + 2 * np.sin(0.3 * t)


def tour(t):
    return 15 + 13 * np.cos(0.15 * t), 10 + 8 * np.sin(0.15 * t)


def follow(site, records, path, engine="fixed", since=10):
    """The RMSE from `since` on, and what has been learnt at the end."""
    tracker = make_engine(site, engine)
    errors = [error(fix, *path(fix.t)[:2]) for fix in run(tracker, records) if fix.t >= since]
    return rms(np.array(errors)), tracker.calibration()


@both_engines
@pytest.mark.parametrize("offset", [-1.0, 0.3, 1.0])
def test_it_starts_cold_under_a_common_offset_and_learns_it(engine, offset):
    rmse, learnt = follow(ROOM, ranges(ROOM, walk, TIMES, lambda t, j: offset), walk, engine)
    assert rmse < 0.08
    assert abs(learnt.offset - offset) < 2 * learnt.offset_sigma < 0.3


@both_engines
@pytest.mark.parametrize("scale", [0.97, 1.04])
def test_it_learns_a_common_scale(engine, scale):
    records = (replace(each, range=scale * each.range) for each in ranges(HALL, tour, TIMES))
    rmse, learnt = follow(HALL, records, tour, engine)
    assert rmse < 0.1
    assert learnt.scale == pytest.approx(scale, abs=0.01)


@both_engines
def test_it_learns_that_each_anchor_has_an_offset_of_its_own(engine):
    own = (0.15, -0.1, 0.2, -0.2, 0.1, -0.15)
    records = ranges(HALL, tour, np.arange(0, 300, 0.05), lambda t, j: own[j])
    rmse, learnt = follow(HALL, records, tour, engine, since=240)
    assert rmse < 0.07
    assert learnt.biases == pytest.approx(own, abs=0.08)


def test_an_offset_that_changes_in_mid_run_is_learnt_again():
    records = ranges(ROOM, walk, np.arange(0, 70, 0.025), lambda t, j: -0.6 * (t > 40))
    rmse, learnt = follow(ROOM, records, walk, since=50)
    assert rmse < 0.15
    assert learnt.offset < -0.3


def far_off(t):
    return 8 + 3 * np.cos(0.2 * t), 6 + 3 * np.sin(0.17 * t)


@pytest.mark.parametrize(("engine", "seconds"), [("fixed", 900), ("float", 150)])
@pytest.mark.parametrize("path", [far_off, lambda t: (8, 6)], ids=["walking", "standing"])
def test_outside_the_anchors_it_does_not_grow_sure_of_an_offset_that_it_cannot_see(engine, seconds, path):
    steady = (0.24, 0.16, 0.18, 0.22)
    times = np.arange(0, seconds, 0.05)
    tracker = make_engine(CLUSTER, engine)
    fixes = list(run(tracker, ranges(CLUSTER, path, times, lambda t, j: steady[j])))[len(times) // 2 :]
    result = score(fixes, Truth(times, *np.transpose([path(t) for t in times])))
    assert result.inside.mean() > 0.95
    assert rms(result.error) < 0.5
    assert tracker.calibration().offset_sigma > 0.45


def test_the_calibration_outlasts_a_silence():
    times = np.concatenate([TIMES, 300 + TIMES[:20]])
    rmse, learnt = follow(ROOM, ranges(ROOM, walk, times, lambda t, j: 0.8), walk, since=300.3)
    assert rmse < 0.12
    assert learnt.offset == pytest.approx(0.8, abs=0.2)


def test_the_acceleration_is_learnt_both_ways():
    def car(t):
        return 15 + 8 * np.cos(0.7 * t), 10 + 8 * np.sin(0.7 * t)

    rmse, driving = follow(HALL, ranges(HALL, car, TIMES), car)
    _, parked = follow(HALL, ranges(HALL, (9, 7), TIMES), lambda t: (9, 7))
    assert rmse < 0.1
    assert parked.accel < HALL.accel / 2 < 2 * HALL.accel < driving.accel


def test_biases_that_vary_slowly_leave_the_ellipse_honest_at_any_rate():
    phases = np.random.default_rng(2).uniform(0, 7, 4)
    for step in (0.025, 0.0025):
        records = ranges(ROOM, walk, np.arange(0, 40, step), lambda t, j: 0.1 * np.sin(0.4 * t + phases[j]))
        fixes = [fix for fix in track(ROOM, records) if fix.t > 5]
        x, y = np.array([(np.subtract(f[1:3], walk(f.t)) / (f.sigma_x, f.sigma_y)) for f in fixes]).T
        assert 0.5 < np.mean(x**2 + y**2) < 3  # 2 if the ellipse is just right


def freezing(records, anchor, start, end=np.inf):
    held = {}
    for record in records:
        stuck = record.anchor == anchor and start <= record.t < end
        yield replace(record, range=held.setdefault(anchor, record.range)) if stuck else record


@both_engines
def test_a_frozen_anchor_is_left_out_and_named(engine):
    rmse, learnt = follow(ROOM, freezing(ranges(ROOM, walk, TIMES), "A1", 8), walk, engine, since=8)
    assert rmse < 0.1
    assert learnt.frozen == ("A1",)


def test_an_anchor_that_thaws_is_used_again():
    tracker = make_engine(ROOM)
    fixes = list(run(tracker, freezing(ranges(ROOM, walk, TIMES), "A1", 8, 20)))
    assert (fixes[700].los[1], round(fixes[-1].los[1])) == (0, 1)
    assert tracker.calibration().frozen == ()


@both_engines
@pytest.mark.parametrize(("sigma", "digits"), [(0, 2), (0.003, 2), (0.02, 1)])
def test_a_standing_tag_whose_ranges_repeat_is_not_taken_for_frozen(engine, sigma, digits):
    records = (replace(r, range=round(r.range, digits)) for r in ranges(ROOM, (3, 2), TIMES, sigma=sigma))
    fixes = track(ROOM, records, engine)[40:]
    assert {fix.status for fix in fixes} == {Status.TRACKING}
    assert min(min(fix.los) for fix in fixes) > 0.5


@both_engines
def test_the_height_is_tracked_on_request(engine):
    def flight(t):
        return *walk(t), 1.3 + 0.8 * np.sin(0.4 * t)

    corners = [(0, 0, 0), (8, 0, 3), (8, 6, 0), (0, 6, 3), (4, 0, 0), (4, 6, 3)]
    site = site_of(*corners, height=1.0, vertical_accel=1.0)
    fixes = track(site, ranges(site, flight, TIMES), engine)[400:]
    assert rms(np.array([fix.z - flight(fix.t)[2] for fix in fixes])) < 0.12
    assert np.corrcoef([(fix.vz, np.cos(0.4 * fix.t)) for fix in fixes], rowvar=False)[0, 1] > 0.7
    assert all(abs(fix.z - flight(fix.t)[2]) < 3 * fix.sigma_z for fix in fixes)


def test_a_wrong_height_under_a_ceiling_of_anchors_does_not_bend_the_track():
    site = site_of((0, 0, 3), (8, 0, 3), (8, 6, 3), (0, 6, 3), height=1.0, vertical_accel=1.0)
    rmse, _ = follow(site, ranges(site, lambda t: (*walk(t), 2.0), TIMES), walk)
    assert rmse < 0.15


@pytest.mark.parametrize("taps", [-1.3, 0, 1.3])
def test_a_chip_s_cirs_do_no_harm_even_if_its_pulse_is_not_where_we_expect_it(taps):
    runs = [simulate(scenario("dw1000", seed), seed) for seed in range(6)]

    def pooled(cut):
        return rms(np.array([score(track(r.site, map(cut, r.records)), r.truth).rmse for r in runs]))

    shifted = pooled(lambda record: replace(record, start=record.start + taps * record.step))
    assert shifted < pooled(lambda record: replace(record, taps=None))
