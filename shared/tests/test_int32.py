"""No intermediate of the core leaves 32 bits, whatever the site, the records and the state."""

from dataclasses import replace

import numpy as np
import pytest
from checked_core import CHECKED, Violation, with_checks

from uwbcore import layout
from uwbcore.tracker import Tracker
from uwbcore.tracker import memory as at
from uwbtrack.engines.model import site_origin
from uwbtrack.engines.quantise import RecordPacker, site_config, unpack_fix
from uwbtrack.record import Record
from uwbtrack.site import Anchor, Site
from uwbtrack.site.checks import check_site
from uwbtrack.site.radio import PROFILES, Pulse, Radio

PULSES = [
    PROFILES["rrc500"].pulse,
    PROFILES["dw1000"].pulse,
    Pulse(-10.0, 0.6, (1.0,) * 20 + (1.001,) + (1.0,) * 20),  # as wide as can be
    Pulse(1.0, 0.001, (0.0, 1.0, 0.0)),  # as narrow
    Pulse(-2.0, 0.1, (-0.99, 1.0) * 20),
]
MAX_SCALE = 1 << 19
GAPS = [0.0, 0.0, 0.001, 0.02, 0.1, 0.1, 0.1, 1.0, 2.999, 5.999]


def extreme_site(rng):
    """A site at the limits that `check_site` sets, far from the origin."""
    count, span = rng.choice([3, 4, 16]), rng.choice([1.0, 200.0, 200.0])
    points = np.vstack([[(0, 0), (1, 1), (1, 0)], rng.random((count - 3, 2))]) * span + (6e5, -5e6)
    anchors = tuple(
        Anchor(f"A{k}", x, y, rng.choice([-50.0, 0.0, 2.0]), rng.choice([-200.0, 0.0, 0.0, 200.0]))
        for k, (x, y) in enumerate(points.tolist())
    )
    pulse = PULSES[rng.integers(len(PULSES))]
    radio = Radio("extreme", pulse, rng.choice([0.0, 1.0]), rng.choice([6.0, 60.0]), rng.random() < 0.5)
    site = Site(anchors, 0.0, rng.choice([0.01, 2.0, 50.0]), radio, particles=int(rng.choice([1, 4, 32])))
    site = replace(site, vertical_accel=[None, 0.01, 50.0][rng.integers(3)])
    check_site(site)
    return site


def extreme_taps(rng, path):
    count = rng.choice([16, 47, 48, 150, 1016], p=[0.4, 0.1, 0.1, 0.35, 0.05])
    corner = rng.choice([1, -1]) * (1 + 1j) * 32767
    taps = [
        np.full(count, corner),
        corner * (-1) ** np.arange(count),
        corner * (rng.random(count) < 0.2),
        corner * np.exp(-((np.arange(count) - path) ** 2) / 2) + rng.normal(size=count) * rng.choice([0, 30]),
        rng.normal(size=count) + 1j * rng.normal(size=count),
        np.zeros(count, complex),
    ][rng.choice(6, p=[0.05, 0.05, 0.15, 0.6, 0.1, 0.05])]
    return taps if rng.random() < 0.7 else np.abs(taps)


def extreme_records(rng, site, count):
    """A tag that is fast and far, with wild records among those that fit it."""
    t, position = 1.7e9, site_origin(site) + rng.uniform(-1, 1, 2) * rng.choice([1, 100, 280])
    velocity, wild = rng.normal(size=2) * rng.choice([0, 1, 20]), rng.choice([0.05, 0.5])
    for k in range(count):
        gap = rng.choice(GAPS) if rng.random() < 0.99 else rng.choice([600, 1e6, -0.5])
        t, position = t + gap, position + velocity * min(gap, 3)
        anchor = site.anchors[k % len(site.anchors)]
        distance = np.hypot(np.hypot(*(position - (anchor.x, anchor.y))), anchor.z) + anchor.range_offset
        if rng.random() < wild:
            distance = rng.choice([-1000, 0, 1000, distance + 30, distance + 1, distance - 1])
        step, path = rng.choice([0.1, 0.3, 0.6]), rng.integers(14)
        record = Record(t, anchor.id, distance, distance - path * step, step, extreme_taps(rng, path))
        yield [record, replace(record, range=None), replace(record, taps=None)][rng.integers(3)]


def push_to_the_bounds(rng, memory, states):
    """Give the particles any mean and covariance that `is_sound` lets through, valid or not."""
    for p in range(memory[at.BANK], memory[at.BANK_END], memory[at.STRIDE]):
        means = range(p + at.P_MEAN, p + at.P_MEAN + states)
        for words, bound in ((means, 1 << 23), (range(p + at.P_COV, p + memory[at.LEVELS]), 1 << 26)):
            share = rng.choice([0, 0.2, 1])
            for k in words:
                if rng.random() < share:
                    memory[k] = int(rng.choice([-bound, 0, 1, bound - 1, bound - 1]))
        memory[p + at.P_MEAN + at.SCALE] = np.clip(
            memory[p + at.P_MEAN + at.SCALE], 1 - MAX_SCALE, MAX_SCALE - 1
        )


def run_checked(seed, count, disturb):
    rng = np.random.default_rng(seed)
    site = extreme_site(rng)
    tracker, packer = Tracker(site_config(site)), RecordPacker(site)
    for record in extreme_records(rng, site, count):
        packer.pack(record, tracker.record, tracker.taps)
        if disturb and rng.random() < 0.2:
            push_to_the_bounds(rng, tracker.memory, tracker.memory[at.STATES])
        assert CHECKED["step"](tracker.memory, tracker.record, tracker.taps, tracker.fix)
        assert max(map(abs, tracker.fix)) < 1 << 30
        assert all(0 <= share <= 1000 for share in tracker.fix[layout.FIX_LOS :])


@pytest.mark.parametrize("seed", range(12))
def test_extreme_sites_and_records(seed):
    run_checked(seed, 60, disturb=False)


@pytest.mark.parametrize("seed", range(100, 112))
def test_states_at_their_bounds(seed):
    run_checked(seed, 60, disturb=True)


@pytest.mark.parametrize("bound", [-at.MAX_VARIANCE, at.MAX_VARIANCE - 1])
def test_the_longest_prediction_of_a_covariance_that_is_all_at_one_bound(bound):
    memory = Tracker(site_config(extreme_site(np.random.default_rng(0)))).memory
    p = memory[at.BANK]
    memory[at.BANK_END], memory[at.DT] = p + memory[at.STRIDE], 6000
    for k in range(p + at.P_COV, p + memory[at.LEVELS]):
        memory[k] = bound
    CHECKED["predict"](memory)
    assert memory[at.BANK_END] == p


def test_any_words_in_the_record():
    rng = np.random.default_rng(0)
    tracker = Tracker(site_config(extreme_site(rng)))
    choices = [-(1 << 30), -1, 0, 1, 2, 3, 16, 1016, 1017, 100_000, 600_000, (1 << 30) - 1]
    taken = 0
    for _ in range(400):
        for k in range(layout.REC_WORDS):
            tracker.record[k] = int(rng.choice(choices))
        taken += CHECKED["step"](tracker.memory, tracker.record, tracker.taps, tracker.fix)
    assert 20 < taken < 380


def test_a_site_200_m_across_is_tracked_to_the_centimetre_wherever_it_lies():
    corners = [(500_000.25 + x, 5_800_000.5 + y) for x in (0, 200) for y in (0, 200)]
    site = Site(tuple(Anchor(f"A{k}", *corner, 3.0) for k, corner in enumerate(corners)))
    tracker, packer = Tracker(site_config(site)), RecordPacker(site)
    x, y = 500_190.123, 5_800_007.456
    for k in range(120):
        anchor = site.anchors[k % 4]
        record = Record(k / 40, anchor.id, np.linalg.norm((x - anchor.x, y - anchor.y, anchor.z)))
        packer.pack(record, tracker.record, tracker.taps)
        CHECKED["step"](tracker.memory, tracker.record, tracker.taps, tracker.fix)
    fix = unpack_fix(tracker.fix, 0.0, site_origin(site))
    assert np.hypot(fix.x - x, fix.y - y) < 0.01


def square(x):
    x *= x
    return x >> 8


def backwards(step):
    for _ in range(9, 0, step):
        pass


def test_the_checks_notice_an_overflow_and_a_step_backwards():
    checked = with_checks([square, backwards])
    assert checked["square"](46_340) == 46_340**2 >> 8
    with pytest.raises(Violation, match="int32"):
        checked["square"](46_341)
    with pytest.raises(Violation, match="step"):
        checked["backwards"](-1)
