"""The faults that simulated radios have."""

from dataclasses import replace

import numpy as np
import pytest

from uwbtrack.sim import NO_FAULTS, Faults, scenario, simulate
from uwbtrack.sim.faults import CHIP_FAULTS, DrawnFaults, faults_of
from uwbtrack.sim.model import Receiver

CHIP = replace(scenario("dw1000"), duration=2.0)


def errors(base, faults):
    """The run, and by how much `faults` lengthen each of its ranges."""
    run, clean = (simulate(replace(base, faults=each), 1) for each in (faults, NO_FAULTS))
    return run, np.array([a.range - b.range for a, b in zip(run.records, clean.records, strict=True)])


def test_only_chips_have_faults_unless_asked():
    assert faults_of(scenario("dw1000")) == faults_of(scenario("random-dw1000")) == CHIP_FAULTS
    for name in ("dense", "specular", "random", "obstacle", "car"):
        assert faults_of(scenario(name)) == NO_FAULTS
    assert faults_of(replace(scenario("dense"), receiver=Receiver("chip"))) == NO_FAULTS


def test_offset_and_scale_move_the_range_and_the_axis_but_no_tap():
    run, error = errors(CHIP, Faults(offset=0.5, scale=1.1))
    assert error == pytest.approx(0.5 + 0.1 * run.links.distance[run.measured], abs=6e-4)
    for faulty, clean in zip(run.records, simulate(replace(CHIP, faults=NO_FAULTS), 1).records, strict=True):
        assert faulty.range - faulty.start == pytest.approx(clean.range - clean.start)
        assert (faulty.taps == clean.taps).all()


def test_synthetic_components_move_too():
    base = replace(scenario("synthetic"), duration=0.1)
    moved, clean = (simulate(replace(base, faults=Faults(offset))).records[0] for offset in (0.25, 0.0))
    assert moved.distances == pytest.approx(clean.distances + 0.25)


def test_each_run_draws_its_own_within_the_limits():
    drawn = np.array([(each.offset, each.scale) for each in (DrawnFaults(CHIP, seed) for seed in range(200))])
    assert (drawn.min(axis=0), drawn.max(axis=0)) == (
        pytest.approx([-0.3, 0.99], rel=0.05),
        pytest.approx([0.3, 1.02], rel=0.05),
    )


def test_each_anchor_keeps_an_offset_of_its_own():
    run, error = errors(CHIP, Faults(anchor_offset=0.3))
    pairs = {(record.anchor, round(e, 3)) for record, e in zip(run.records, error, strict=True)}
    assert len(pairs) == len({e for _, e in pairs}) == 4


def test_the_wander_has_its_size_and_its_memory_across_parts():
    faults = DrawnFaults(replace(CHIP, faults=Faults(wander=0.1, wander_time=0.5)), 0)
    error = np.concatenate([faults.range_errors(4, np.ones((4, 4))) for _ in range(2000)])
    assert error.std() == pytest.approx(0.1, rel=0.05)
    assert (error[5:] * error[:-5]).mean() / error.var() == pytest.approx(np.exp(-1), abs=0.04)
    assert abs(np.corrcoef(error.T)[0, 1]) < 0.1


def test_a_height_that_the_site_does_not_have_is_in_the_truth_and_the_ranges():
    assert simulate(replace(CHIP, faults=NO_FAULTS)).truth.z is None
    run = simulate(replace(CHIP, faults=Faults(height=3.0, height_swing=0.5, height_period=2.0)))
    assert run.site.height == 0
    assert run.truth.z == pytest.approx(3 + 0.5 * np.sin(np.pi * run.truth.t))
    distance = np.hypot(np.abs(run.links.tag - run.links.anchor), run.truth.z[:, None])[run.measured]
    assert np.abs([record.range for record in run.records] - distance).mean() < 0.1
