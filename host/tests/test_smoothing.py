"""The smoother, on walks whose faults are known. It starts from the `float` engine."""

import math
from dataclasses import replace

import numpy as np
import pytest

from uwbtrack import Anchor, InputError, Record, Site, Status
from uwbtrack.errors import InputWarning
from uwbtrack.sim import scenario, simulate
from uwbtrack.smoothing import Smoother, smooth
from uwbtrack.smoothing.kalman import System, smooth_system
from uwbtrack.tracks.scoring import score
from uwbtrack.tracks.truth import Truth

CORNERS = [(0, 0), (8, 0), (8, 6), (0, 6)]
SITE = Site(tuple(Anchor(f"A{k}", x, y, 2.1) for k, (x, y) in enumerate(CORNERS, 1)), height=1.0)


def circle(t):
    return 4 + 2.8 * math.cos(0.35 * t), 3 + 2 * math.sin(0.35 * t), 1.0


def walk(fault=lambda t, anchor, value: value, path=circle, site=SITE, seconds=20.0, interval=0.2):
    """Records with 4 cm of noise, and the truth. `fault` changes a range, or drops it with None."""
    rng, records = np.random.default_rng(1), []
    times = np.arange(0, seconds, interval / len(site.anchors))
    for k, t in enumerate(times.tolist()):
        anchor = site.anchors[k % len(site.anchors)]
        value = math.dist(path(t), (anchor.x, anchor.y, anchor.z)) + rng.normal(0, 0.04)
        if (value := fault(t, anchor.id, value)) is not None:
            records.append(Record(t, anchor.id, value))
    x, y, z = np.array([path(t) for t in times]).T
    return records, Truth(times, x, y, z=z)


def both(records, site=SITE):
    live = []
    return live, list(smooth(site, records, "float", live.append))


def test_the_kalman_smoother_agrees_with_one_large_solution(monkeypatch):
    monkeypatch.setattr("uwbtrack.smoothing.kalman._BLOCK", 4)
    rng, count, size = np.random.default_rng(0), 10, 7
    motion, roots = np.triu(rng.uniform(0.3, 1, (count, 2, 2))), rng.normal(size=(count, 2, 2, 2))
    slot = 5 + rng.integers(2, size=(count, 1))
    keep, add = rng.uniform(0.2, 1, (2, count, 1))
    columns = np.column_stack([np.tile([0, 1, 4], (count, 1)), slot])
    gradient, force = rng.normal(size=(2, count, 4))
    value, variance, push = rng.normal(size=count), rng.uniform(0.1, 1, count), rng.normal(size=(count, 2))
    drive, prior = roots @ roots.swapaxes(2, 3), np.diag(rng.uniform(1, 2, size))
    system = System(motion, drive, push, slot, keep, add, columns, gradient, force, value, variance)

    # All states at once: steps @ states = pushes + noise.
    total = size * (count + 1)
    steps, pushes, noise = np.eye(total), np.zeros(total), np.zeros((total, total))
    measure, tilt = np.zeros((count, total)), np.zeros(total)
    noise[:size, :size] = prior
    for i in range(count):
        at, move = size * (i + 1), np.eye(size)
        move[:4, :4], move[slot[i], slot[i]] = np.kron(motion[i], np.eye(2)), keep[i]
        steps[at : at + size, at - size : at], pushes[at : at + 2] = -move, push[i]
        for u in range(2):
            noise[at + u : at + 4 : 2, at + u : at + 4 : 2] = drive[i, u]
        noise[at + slot[i], at + slot[i]] = add[i]
        measure[i, at + columns[i]], tilt[at + columns[i]] = gradient[i], force[i]
    spread = np.linalg.inv(steps) @ noise @ np.linalg.inv(steps).T
    mean = np.linalg.solve(steps, pushes) + spread @ tilt
    gain = spread @ measure.T @ np.linalg.inv(measure @ spread @ measure.T + np.diag(variance))
    mean, spread = mean + gain @ (value - measure @ mean), spread - gain @ measure @ spread

    result = smooth_system(system, prior)
    assert result.state == pytest.approx(mean.reshape(-1, size)[1:, :4])
    assert result.last == pytest.approx(mean[-size:])
    for i in range(count):
        shown = size * (i + 1) + np.array([0, 1, 4, 5])
        assert result.covariance[i] == pytest.approx(spread[np.ix_(shown, shown)])
        assert result.gain[i] == pytest.approx(gain[shown[:2], i])


def test_the_rows_are_the_live_track_s_and_the_calibration_holds_from_the_first():
    records, truth = walk(lambda t, anchor, value: 1.03 * value + 0.5)
    live, smoother = [], Smoother(SITE, "float")
    fixes = list(smoother.run(records, live.append))
    assert [fix.t for fix in fixes] == [fix.t for fix in live] and live[0].status == Status.ACQUIRING
    assert {fix.status for fix in fixes} == {Status.TRACKING} and math.isnan(fixes[0].z)
    result, found = score(fixes, truth, settle=0), smoother.calibration()
    assert result.error.max() < 0.12 and result.rmse < 0.07 and result.inside.mean() > 0.9
    assert np.median([fix.sigma_x for fix in fixes]) < 0.08
    assert found.offset + 5 * (found.scale - 1) == pytest.approx(0.65, abs=0.03)
    assert (fixes[200].vx, fixes[200].vy) == pytest.approx((0.34, -0.66), abs=0.08)


def test_a_blockage_is_marked_from_its_first_record_to_its_last():
    records, truth = walk(lambda t, anchor, value: value + 0.7 * (anchor in ("A1", "A2") and 8 <= t < 12))
    _, fixes = both(records)
    assert score(fixes, truth).error.max() < 0.15
    for record, fix in zip(records, fixes, strict=True):
        if record.anchor == "A2":
            assert (fix.los[1] < 0.5) == (8 <= fix.t < 12)
    assert fixes[200].status == Status.OBSTRUCTED and min(fixes[200].los[2:]) > 0.9


def test_a_frozen_anchor_and_wild_ranges_are_left_out():
    def fault(t, anchor, value):
        return 4.25 if anchor == "A2" and t > 6 else value + 300 * (round(20 * t) % 37 == 20)

    (records, truth), smoother = walk(fault), Smoother(SITE, "float")
    assert score(smoother.run(records), truth).rmse < 0.08
    assert smoother.calibration().frozen == ("A2",)


@pytest.mark.parametrize("x", [7.0, 9.0])
def test_one_misplaced_anchor_does_not_drag_the_track(x):
    records, truth = walk()
    site = replace(SITE, anchors=(SITE.anchors[0], replace(SITE.anchors[1], x=x), *SITE.anchors[2:]))
    result = score(both(records, site)[1], truth)
    assert result.rmse < 0.08 and result.inside.mean() > 0.9


@pytest.mark.parametrize("detour", [0.8, 1.5])
def test_a_standing_tag_s_link_may_be_blocked_throughout(detour):
    records, truth = walk(lambda t, anchor, value: value + detour * (anchor == "A3"), lambda t: (3, 2, 1))
    fixes = both(records)[1]
    assert score(fixes, truth).rmse < 0.08 and max(fix.los[2] for fix in fixes) < 0.5


def test_a_wrong_height_does_not_shrink_the_track():
    site = replace(SITE, anchors=tuple(replace(anchor, z=3.0) for anchor in SITE.anchors))
    records, truth = walk(path=lambda t: (*circle(t)[:2], 2.0), site=site)
    result = score(both(records, site)[1], truth)
    assert result.rmse < 0.08 and result.inside.mean() > 0.9


def test_a_standing_tag_whose_ranges_repeat_is_not_frozen():
    records, truth = walk(lambda t, anchor, value: value, lambda t: (3, 2, 1), seconds=6)
    records = [replace(record, range=records[k % 4].range) for k, record in enumerate(records)]
    smoother = Smoother(SITE, "float")
    assert score(smoother.run(records), truth).rmse < 0.1 and smoother.calibration().frozen == ()


@pytest.mark.parametrize("silence", [0, 5, 1e6])
def test_a_tag_that_is_carried_off_is_not_dragged_there(silence):
    records, truth = walk(path=lambda t: circle(t + 6 * (t >= 6)), seconds=12)
    records = [replace(record, t=record.t + silence * (record.t >= 6)) for record in records]
    truth = replace(truth, t=truth.t + silence * (truth.t >= 6))
    assert score(both(records)[1], truth).error.max() < 0.25


def test_outside_the_anchors_the_tag_s_motion_is_no_evidence_of_an_offset():
    def orbit(t):
        return 1.5 + 6 * math.cos(0.15 * t), 1 + 6 * math.sin(0.15 * t), 1.0

    def wandering(t, anchor, value):
        return value - 0.1 + 0.08 * math.sin((0.5 + 0.15 * int(anchor[1])) * t + int(anchor[1]))

    places = (0, 0, 1), (3, 0, 2), (3, 2, 1), (0, 2, 2)
    site = Site(tuple(Anchor(f"A{k}", *place) for k, place in enumerate(places)), height=1.0)
    records, truth = walk(wandering, orbit, site, seconds=400)
    result = score(list(smooth(site, records)), truth)
    assert result.rmse < 0.3
    assert result.inside.mean() > 0.95


def test_slow_rounds():
    records, truth = walk(seconds=80, interval=2.0)
    live, fixes = both(records)
    assert score(fixes, truth).rmse < min(0.1, score(live, truth).rmse)
    assert {fix.status for fix in fixes} == {Status.TRACKING}


def test_with_two_anchors_the_ellipse_holds_the_mirror_image():
    records, truth = walk(lambda t, anchor, value: None if anchor in ("A2", "A4") and t > 8 else value)
    _, fixes = both(records)
    assert score(fixes, truth).inside.mean() > 0.95
    assert max(fix.sigma_y for fix in fixes) > 1 and fixes[100].sigma_y < 0.15


def test_the_height_is_smoothed_on_request():
    anchors = (*SITE.anchors, Anchor("B1", 4, 0, 0.1), Anchor("B2", 4, 6, 0.1))
    site = replace(SITE, anchors=anchors, vertical_accel=1.0)
    records, truth = walk(path=lambda t: (*circle(t)[:2], 1 + 0.6 * math.sin(0.5 * t)), site=site)
    result = score(both(records, site)[1], truth)
    assert result.rmse < 0.05 and result.height_rmse < 0.12


@pytest.mark.parametrize("level", [1.0, 2.1])
def test_a_steady_height_is_not_drawn_to_the_anchors_nor_lost_among_them(level):
    site = replace(SITE, height=level, vertical_accel=1.0)
    records, truth = walk(path=lambda t: (*circle(t)[:2], level), site=site)
    fixes = both(records, site)[1]
    assert score(fixes, truth).rmse < 0.08
    assert all(abs(fix.z - level) < 2 * fix.sigma_z < 3 for fix in fixes)


def test_a_height_that_no_slope_shows_does_not_make_clear_links_look_blocked():
    run = simulate(scenario("dw1000"), 1)
    level, free = (smooth(replace(run.site, vertical_accel=a), run.records) for a in (None, 1.0))
    assert np.mean([a.status == b.status for a, b in zip(level, free, strict=True)]) > 0.95


def test_without_a_finite_solution_the_track_is_the_live_one(monkeypatch):
    monkeypatch.setattr("uwbtrack.smoothing.model._ANYWHERE", np.full((2, 2), np.nan))
    with pytest.warns(InputWarning, match="cannot be smoothed"):
        live, fixes = both(walk(seconds=2)[0])
    assert fixes == live


def test_each_tag_is_smoothed_alone():
    first, second = (walk(path=lambda t, k=k: circle(t + k), seconds=4)[0] for k in (0, 9))
    pairs = zip(first, second, strict=True)
    records = [replace(record, tag=tag) for pair in pairs for record, tag in zip(pair, "ab", strict=True)]
    smoother = Smoother(SITE, "float")
    fixes = list(smoother.run(records))
    assert [fix.tag for fix in fixes] == [record.tag for record in records]
    assert fixes[1::2] == both(second)[1]
    with pytest.raises(InputError, match="no record of the tag 'c'"):
        smoother.calibration("c")


@pytest.mark.parametrize("count", [0, 1, 2, 3, 4, 5, 9])
def test_the_shortest_logs(count):
    live, fixes = both(walk(seconds=1)[0][:count])
    assert len(fixes) == count
    found = any(fix.status != Status.ACQUIRING for fix in live)
    assert all(np.isfinite(fix[:8]).all() == found for fix in fixes)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dense", "specular", "obstacle", "dw1000", "kidnap"])
def test_it_beats_the_live_track_through_blockages(name):
    for seed in range(4):
        run, live = simulate(scenario(name, seed), seed), []
        fixes = list(smooth(run.site, run.records, on_live=live.append))
        assert score(fixes, run.truth).rmse < score(live, run.truth).rmse
