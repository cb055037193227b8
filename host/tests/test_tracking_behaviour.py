"""What the tracker does in situations that users meet, on made-up ranges and simulated CIRs."""

from dataclasses import replace

import numpy as np
import pytest
from made_up_ranges import ROOM, both_engines, error, ranges, site_of, track

from uwbtrack.engines import make_engine, run
from uwbtrack.engines.model import Priors
from uwbtrack.errors import InputError
from uwbtrack.fix import Status
from uwbtrack.sim import scenario, simulate
from uwbtrack.tracks.scoring import rms, score


@both_engines
def test_it_acquires_until_three_anchors_have_answered(engine):
    fixes = track(ROOM, ranges(ROOM, (2, 3), np.arange(0, 1, 0.025)), engine)
    assert [fix.status for fix in fixes[:2]] == [Status.ACQUIRING] * 2
    assert np.isnan(fixes[1].x)
    assert fixes[-1].status == Status.TRACKING
    assert error(fixes[-1], 2, 3) < 0.08


@both_engines
def test_a_late_range_is_taken_for_a_blockage(engine):
    def walk(t):
        return 1 + 0.8 * t, 2 + 0.3 * t

    records = ranges(ROOM, walk, np.arange(0, 7, 0.025), lambda t, j: 1.2 * (j < 2 and 3 < t < 5))
    fixes = track(ROOM, records, engine)
    assert max(error(fix, *walk(fix.t)) for fix in fixes[40:]) < 0.25
    assert fixes[170].status == Status.OBSTRUCTED
    assert np.round(fixes[170].los).tolist() == [0, 0, 1, 1]
    assert fixes[-1].status == Status.TRACKING
    assert (fixes[-1].vx, fixes[-1].vy) == pytest.approx((0.8, 0.3), abs=0.3)


@both_engines
def test_after_minutes_of_silence_it_says_lost_and_finds_the_tag(engine):
    before = ranges(ROOM, (1, 1), np.arange(0, 2, 0.025))
    after = ranges(ROOM, (7, 5), np.arange(600, 601, 0.025))
    fixes = track(ROOM, [*before, *after], engine)
    assert fixes[80].status == Status.LOST
    assert fixes[80].sigma_x > 5
    assert fixes[-1].status == Status.TRACKING
    assert error(fixes[-1], 7, 5) < 0.1


@both_engines
def test_a_tag_that_is_moved_at_once_is_reported_lost_and_found_again(engine):
    fixes = track(ROOM, ranges(ROOM, lambda t: (1, 1) if t < 3 else (5, 4), np.arange(0, 5, 0.025)), engine)
    assert Status.LOST in {fix.status for fix in fixes[120:]}
    assert error(fixes[-1], 5, 4) < 0.1


@both_engines
@pytest.mark.parametrize("side", [1, -1])
def test_a_start_area_chooses_between_mirror_images(engine, side):
    area = (-10, min(0, 10 * side), 20, max(0, 10 * side))
    line = site_of((0, 0), (4, 0), (9, 0), start_area=area)
    fixes = track(line, ranges(line, (3, 4 * side), np.arange(0, 3, 0.03)), engine)
    assert error(fixes[-1], 3, 4 * side) < 0.15


@both_engines
def test_an_anchor_that_falls_silent_leaves_sight(engine):
    records = [r for r in ranges(ROOM, (2, 3), np.arange(0, 6, 0.025)) if r.anchor != "A3" or r.t < 2]
    last = track(ROOM, records, engine)[-1]
    assert (last.status, np.round(last.los).tolist()) == (Status.TRACKING, [1, 1, 1, 0])


@pytest.mark.parametrize("interval", [0.001, 0.3, 1.0, 10.0, 300.0])
def test_any_spacing_in_time(interval):
    fixes = track(ROOM, ranges(ROOM, (6, 2), 1.7e9 + interval * (np.arange(400) // 4)))
    assert np.median([error(fix, 6, 2) for fix in fixes[40:]]) < 0.1


@both_engines
@pytest.mark.parametrize("interval", [1.5, 2.0, 2.9])
def test_rounds_too_far_apart_to_predict_still_place_the_tag(engine, interval):
    fixes = track(ROOM, ranges(ROOM, (6, 2), interval * (np.arange(400) // 4)), engine)
    assert all(error(fix, 6, 2) < min(fix.sigma_x, 0.2) for fix in fixes[10:])


@both_engines
@pytest.mark.parametrize("interval", [1.5, 2.0])
@pytest.mark.parametrize("pace", [0.3, 0.5])
def test_in_slow_rounds_no_row_is_stale_yet_tracking_and_none_is_lost(engine, interval, pace):
    def walk(t):
        return 4 + 3 * np.cos(pace * t), 3 + 2 * np.sin(pace * t)

    times = interval * (np.arange(240) // 4) + 0.002 * (np.arange(240) % 4)
    fixes = track(ROOM, ranges(ROOM, walk, times), engine)[20:]
    assert Status.LOST not in {fix.status for fix in fixes}
    assert {fix.status for fix in fixes[3::4]} == {Status.TRACKING}
    assert max(error(fix, *walk(fix.t)) for fix in fixes if fix.status == Status.TRACKING) < 0.35


@pytest.mark.parametrize("particles", [1, 8, 32])
def test_sixteen_anchors_with_heights_and_offsets(particles):
    rng = np.random.default_rng(1)
    site = site_of(*rng.uniform((0, 0, 0, -1), (40, 25, 6, 1), (16, 4)), particles=particles)
    fixes = track(
        site, ranges(site, (12, 9), np.arange(0, 4, 0.01), lambda t, j: 2.0 * (j % 4 == 0 and t > 2))
    )
    assert error(fixes[-1], 12, 9) < 0.08
    assert np.round(fixes[-1].los).tolist() == [0, 1, 1, 1] * 4


@pytest.mark.parametrize("accel", [0.01, 2.0])
def test_a_tag_that_stands_for_an_hour_neither_drifts_nor_grows_sure(accel):
    site = replace(ROOM, accel=accel)
    fixes = track(site, ranges(site, (3, 2), np.arange(0, 3600, 0.025)))
    early, late = (
        np.array([(f.x, f.y, f.sigma_x) for f in part]) for part in (fixes[4000:8000], fixes[-4000:])
    )
    assert late[:, :2].mean(axis=0) == pytest.approx((3, 2), abs=0.01)
    assert late[:, 2].mean() == pytest.approx(early[:, 2].mean(), rel=0.2)
    assert late[:, 2].min() > late[:, 0].std()
    assert {fix.status for fix in fixes[4000:]} == {Status.TRACKING}


def test_a_site_over_200_m_is_refused_by_name():
    with pytest.raises(InputError, match="201 m across, over the limit of 200 m"):
        make_engine(site_of((0, 0), (201, 0), (0, 50)))


@pytest.mark.parametrize(("name", "limit"), [("dense", 0.25), ("specular", 0.4), ("dw1000", 0.25)])
def test_it_keeps_the_track_through_a_full_blockage(name, limit):
    runs = [simulate(scenario(name, seed), seed) for seed in range(5)]
    scores = [score(track(each.site, each.records), each.truth) for each in runs]
    assert not any(result.lost for result in scores)
    assert np.median([result.rmse for result in scores]) < limit


def test_links_that_clear_together_put_the_track_right_at_once():
    runs = [simulate(replace(scenario("dense"), duration=14.5), seed) for seed in range(20)]

    def first_error_in_sight(priors):
        tracks = (run(make_engine(each.site, priors=priors), each.records) for each in runs)
        return rms(np.array([score(fixes, runs[0].truth).error[-1] for fixes in tracks]))

    assert first_error_in_sight(Priors()) < min(0.15, 0.8 * first_error_in_sight(Priors(together=0)))


@pytest.mark.parametrize("name", ["specular", "dw1000"])
def test_fixed_and_float_agree_in_all_that_they_report(name):
    each = simulate(scenario(name, 3), 3)
    engines = [make_engine(each.site, engine) for engine in ("fixed", "float")]
    fixed, exact = (list(run(engine, each.records[:330]))[5:] for engine in engines)
    numbers = [np.array([(*fix[1:8], *fix.los) for fix in fixes]) for fixes in (fixed, exact)]
    assert np.median(np.abs(numbers[0] - numbers[1]), axis=0).max() < 0.01
    assert np.mean([a.status == b.status for a, b in zip(fixed, exact, strict=True)]) > 0.97
    assert np.array(engines[0].channels()) == pytest.approx(np.array(engines[1].channels()), rel=0.15)
