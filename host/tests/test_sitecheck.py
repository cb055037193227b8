"""The check of a site against a log names each mistake, and accuses no sound site."""

import itertools
import math
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest
import site_check
from site_check import ACCUSATIONS, PUT_INTO_RECORDINGS, checked, findings, is_named, with_mistake

from uwbtrack import Anchor, Record, Site
from uwbtrack.sim import scenario, simulate
from uwbtrack.sitecheck.live import SiteWatch

PLACES = {"A1": (0, 0, 2.1), "A2": (8, 0.5, 2.6), "A3": (7, 6, 2.1), "A4": (0.5, 5, 3.0), "A5": (4, -1, 0.3)}


def site_of(count=5, **moved):
    return Site(tuple(Anchor(a, *moved.get(a, PLACES[a])) for a in list(PLACES)[:count]), height=1.0)


def round_the_room(t):
    return 4 + 2.8 * math.cos(0.35 * t), 3 + 2 * math.sin(0.35 * t), 1.0


def standing(t):
    return 3, 2, 1.0


def walk(site=None, path=round_the_room, change=lambda t, a, z: z, noise=0.05, seconds=20, tag=None):
    """Ten ranges a second from each anchor, in centimetres' steps; `change` may give None for no answer."""
    anchors, rng, records = (site or site_of()).anchors, np.random.default_rng(1), []
    for k in range(seconds * 10 * len(anchors)):
        t, a = k / 10 / len(anchors), anchors[k % len(anchors)]
        distance = change(t, a.id, math.dist(path(t), (a.x, a.y, a.z)) + rng.normal(0, noise))
        if distance is not None:
            records.append(Record(t, a.id, round(distance, 2), tag=tag))
    return records


def names(site, records):
    return [(each.name, *each.anchors) for each in findings(site, records)]


def test_a_sound_site_is_confirmed():
    found = checked(site_of(), walk())
    assert found.checked and not (found.findings or found.doubts or found.unchecked)


@pytest.mark.parametrize(
    ("site", "log", "cause", "size"),
    [
        (site_of(A1=PLACES["A3"], A3=PLACES["A1"]), {}, ("swapped-ids", "A1", "A3"), {}),
        (site_of(A2=(7, 1.5, 2.6)), {}, ("anchor-position", "A2"), {"x": 8, "y": 0.5}),
        (site_of(), {"change": lambda t, a, z: z + 0.7}, ("range-offset",), {"offset": 0.7}),
        (site_of(), {"change": lambda t, a, z: z + 154}, ("range-offset",), {"offset": 154}),
        (site_of(), {"change": lambda t, a, z: z - (a == "A4")}, ("range-offset", "A4"), {"offset": -1}),
        (site_of(), {"change": lambda t, a, z: z * 1.1}, ("range-scale",), {"scale": 1.1}),
        (site_of(), {"change": lambda t, a, z: z / 0.3048}, ("range-scale",), {"scale": 3.28}),
        (replace(site_of(), height=0), {}, ("tag-height",), {"height": 1}),
    ],
)
def test_a_single_mistake_is_named_with_its_size(site, log, cause, size):
    (found,) = findings(site, walk(**log))
    assert (found.name, *found.anchors) == cause and found.certain
    for key, value in size.items():
        assert found.size[key] == pytest.approx(value, abs=0.04 if key == "scale" else 0.15)


def test_a_wrong_height_is_named_when_the_tag_is_level_with_the_anchors():
    run = simulate(scenario("random-dw1000", 53), 53)
    assert {anchor.z for anchor in run.site.anchors} == {run.site.height}
    ranges = [Record(r.t, r.anchor, r.range) for r in run.records]
    assert ("tag-height",) in names(replace(run.site, height=run.site.height + 1), ranges)


def test_both_swaps_that_a_rectangle_cannot_tell_apart_are_listed():
    corners = {"A1": (0, 0, 2), "A2": (8, 0, 2), "A3": (8, 6, 2), "A4": (0, 6, 2)}
    swapped = site_of(4, **corners | {"A1": corners["A2"], "A2": corners["A1"]})
    found = findings(swapped, walk(site_of(4, **corners)))
    assert {(each.anchors, each.certain) for each in found} == {(("A1", "A2"), False), (("A3", "A4"), False)}


@pytest.mark.parametrize("seed", range(2))
def test_another_room_s_site_does_not_match(seed):
    places = np.random.default_rng(seed).uniform((0, 0, 2), (8, 6, 3), (5, 3))
    assert names(site_of(**dict(zip(PLACES, places, strict=True))), walk()) == [("site-mismatch",)]


@pytest.mark.parametrize(
    "excess",
    [
        lambda t, a: 1.5 * (a == "A2" and t > 6),
        lambda t, a: (a in ("A1", "A4") and 4 < t < 15) * (0.8 + 0.4 * math.sin(3 * t)),
        lambda t, a: (a == "A3") * (1.2 + math.sin(2 * t) * math.cos(5.3 * t)),
        lambda t, a: (t % 5 > 3) * (1 + int(a[1]) / 3),
    ],
)
def test_a_blockage_is_no_mistake_in_the_site(excess):
    found = names(site_of(), walk(change=lambda t, a, z: z + excess(t, a)))
    assert not [name for name, *_ in found if name in ACCUSATIONS]


@pytest.mark.parametrize(
    ("site", "path", "words"),
    [
        (None, round_the_room, "No site was given"),
        (site_of(), standing, "The tag hardly moved"),
        (site_of(3), round_the_room, "With three anchors"),
        (site_of(4, A2=(6, 0, 2.1), A3=(6, 6, 2.1), A4=(0, 6, 2.1)), round_the_room, "anchors A1 and A3"),
    ],
)
def test_what_cannot_be_checked_is_said(site, path, words):
    found = checked(site, walk(site, path))
    assert not found.findings and words in " ".join(found.unchecked)


@pytest.mark.parametrize("with_site", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t, a, z: 4.2 if a == "A2" and t > 8 else z, ("frozen-range", "A2")),
        (lambda t, a, z: None if a == "A2" and t > 8 else z, ("silent-anchor", "A2")),
        (lambda t, a, z: None if a == "A2" and 4 < t < 15 else z, ("silent-anchor", "A2")),
        (lambda t, a, z: z - 9 * (a == "A2"), ("negative-range", "A2")),
        (lambda t, a, z: z + 154 * (a == "A2"), ("wild-range", "A2")),
        (lambda t, a, z: z + 2 * (a == "A2") * (round(t * 10) % 2), ("shared-id", "A2")),
    ],
)
def test_an_anchor_s_own_fault_is_named_and_the_site_is_not_blamed(change, cause, with_site):
    assert names(site_of() if with_site else None, walk(change=change)) == [cause]


def test_noise_is_named_unless_the_site_expects_it():
    (found,) = findings(None, records := walk(noise=0.3))
    assert found.name == "noisy-ranges" and found.size["range_sigma"] == pytest.approx(0.3, abs=0.04)
    assert not findings(replace(site_of(), radio=replace(site_of().radio, range_sigma=0.3)), records)


@pytest.mark.parametrize("noise", [0, 0.002, 0.02])
@pytest.mark.parametrize("path", [standing, round_the_room])
def test_a_board_that_rounds_coarsely_is_not_frozen(path, noise):
    assert not names(None, walk(path=path, noise=noise, change=lambda t, a, z: round(z, 1), seconds=40))


def test_the_scatter_of_a_long_blockage_is_not_the_radio_s_noise():
    rng = np.random.default_rng(0)
    assert not names(
        None, walk(change=lambda t, a, z: z + (t > 2 + (a == "A1")) * rng.exponential(1.5), seconds=7)
    )


def test_anchors_that_answer_seldom_are_not_silent_at_the_start():
    records = [Record(k * 0.6, f"A{k % 6 + 1}", 3 + k / 10) for k in range(30) if k != 6]
    for count in range(1, len(records)):
        assert not names(None, records[:count])


def test_a_pause_of_the_whole_log_is_nobody_s_silence():
    assert not names(None, walk(change=lambda t, a, z: None if 5 < t < 15 + int(a[1]) / 5 else z))


def test_cirs_without_ranges_are_checked_too():
    run = simulate(scenario("random", 2), 2)
    assert not [name for name, *_ in names(run.site, run.records) if name in ACCUSATIONS]
    site, _, anchors = with_mistake(run.site, run.records, "swapped-ids", np.random.default_rng(0))
    assert ("swapped-ids", *sorted(anchors)) in names(site, run.records)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_anchors_that_a_car_hides_most_of_the_time_leave_a_doubt_but_no_accusation(seed):
    run = simulate(scenario("car", seed), seed)
    found = checked(run.site, run.records)
    assert found.doubts and not found.findings


def warnings_of(site, records, live, clock=lambda: 0.0):
    """Each warning, with the time of the record at which it came; None for the end."""
    said, now = [], None
    watch = SiteWatch(site, lambda text: said.append((now, text)), live)
    with patch("uwbtrack.sitecheck.live.monotonic", clock):
        for record in watch.records(records):
            now = record.t
    now = None
    watch.finish()
    return said


@pytest.mark.parametrize(
    ("site", "change", "words", "by"),
    [
        (site_of(A1=PLACES["A3"], A3=PLACES["A1"]), lambda t, a, z: z, "contradicting the site", 8),
        (site_of(A2=(7, 1.5, 2.6)), lambda t, a, z: z, "anchor A2 stands", 16),
        (site_of(), lambda t, a, z: 4.2 if a == "A2" and t > 8 else z, "anchor A2 repeats", 12),
        (site_of(), lambda t, a, z: None if a == "A2" and t > 8 else z, "anchor A2 falls silent", 14),
    ],
)
def test_a_live_run_is_warned_within_seconds(site, change, words, by):
    (when, text), *_ = said = warnings_of(site, walk(change=change), live=True)
    assert when < by and words in text and "uwbtrack analyze" in text and len(said) <= 2


def test_on_a_slow_machine_the_live_fit_keeps_to_a_fifth_of_the_time():
    ticks, step = itertools.count(), 0.05  # the clock is read before and after each step
    warnings_of(site_of(), walk(seconds=8), live=True, clock=lambda: step * next(ticks))
    assert next(ticks) / 2 * step == pytest.approx((8 - 5) / 5, abs=1.5 * step)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed"), [("dw1000", 0), ("random-dw1000", 1023), ("random-dw1000", 1088)])
def test_a_sound_walk_draws_no_live_warning_from_its_first_seconds_its_offset_or_its_blockage(name, seed):
    run = simulate(scenario(name, seed), seed)
    assert not warnings_of(run.site, run.records, live=True)


@pytest.mark.parametrize("live", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_two_tags_draw_no_warning_and_a_fault_is_given_its_tag(live):
    def both(change):
        return sorted(walk(tag="T1") + walk(path=standing, change=change, tag="T2"), key=lambda r: r.t)

    assert not warnings_of(site_of(), both(lambda t, a, z: z), live)
    ((_, text),) = warnings_of(site_of(), both(lambda t, a, z: None if a == "A2" and t > 8 else z), live)
    assert text.startswith("tag T2: anchor A2 falls silent")


recording = cache(site_check.recording)


@pytest.mark.parametrize(
    "case", ["apartment", "real/labyrinth-a", pytest.param("real/lias-fast", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("mistake", PUT_INTO_RECORDINGS)
def test_a_mistake_put_into_a_real_recording_is_named(data_dir, case, mistake):
    assert is_named(*recording(data_dir / case), mistake, seed=0)


@pytest.mark.slow
def test_no_real_recording_is_accused(data_dir):
    folders = [path.parent for path in data_dir.glob("real/*/site.toml")] + [
        data_dir / "flight",
        data_dir / "apartment",
    ]
    found = {(folder.name, *name) for folder in folders for name in names(*recording(folder))}
    assert len(folders) >= 12
    assert {each for each in found if each[1] not in ("range-offset", "range-scale")} == {
        ("carleton-marking", "frozen-range", "A3")
    }
    assert ("plaza-1", "range-scale") in found


def test_an_offset_that_is_about_as_likely_as_none_is_hinted_at():
    run = simulate(scenario("random-dw1000", 275), 275)
    result = checked(run.site, (Record(r.t, r.anchor, r.range + 1.15) for r in run.records))
    assert not result.findings
    assert result.doubts[0].startswith("The log hints, but does not prove, that all ranges are about")
