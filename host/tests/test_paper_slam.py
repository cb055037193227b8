"""AL6, the paper's multipath-based SLAM."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from uwbtrack import engines
from uwbtrack.cli import main
from uwbtrack.engines.paper import PaperEngine
from uwbtrack.engines.paper.association import associate
from uwbtrack.engines.paper.feature import Components, Feature
from uwbtrack.sim import Scenario, simulate
from uwbtrack.sim.floorplan import mirror_images
from uwbtrack.sim.model import Blockage, DirectPath, Receiver, Walk, Wall
from uwbtrack.sim.random_site import hall
from uwbtrack.sim.receivers import SOUNDER_NOISE
from uwbtrack.site import Anchor, Site
from uwbtrack.site.radio import PROFILES
from uwbtrack.tracks.scoring import score

pytestmark = pytest.mark.slow  # compiling AL6 takes most of the time

ANCHORS = (Anchor("A1", 0.0, 0.0), Anchor("A2", 6.0, 0.5, 2.0), Anchor("A3", 3.0, 6.0))
ONE_WALL = Scenario(
    Site(ANCHORS, radio=PROFILES["rrc500"]),
    (Walk(((1.0, 3.0), (1.5, 1.0), (5.0, 1.5), (5.5, 4.0), (1.0, 3.0)), speed=1.2),),
    duration=10.0,
    direct=DirectPath(snr=42.0),
    walls=(Wall((-20.0, -1.5), (20.0, -1.5)),),
    receiver=Receiver(taps=64),
)


def track(scenario, seed=0, particles=2000):
    run = simulate(scenario, seed)
    engine = PaperEngine(run.site, "AL6", particles, noise=SOUNDER_NOISE, seed=seed)
    fixes = list(engines.run(engine, run.records))
    return fixes, score(fixes, run.truth), engine


def test_it_finds_a_walls_mirror_image():
    _, result, engine = track(ONE_WALL, particles=20_000)
    assert result.rmse < 0.1
    found = {mark.anchor: mark for mark in engine.landmarks()}
    assert len(engine.landmarks()) == len(found) == 3
    for anchor in ANCHORS:
        assert np.hypot(found[anchor.id].x - anchor.x, found[anchor.id].y - (-3.0 - anchor.y)) < 0.3


def test_the_map_carries_the_track_round_a_corner_with_no_anchor_in_sight():
    blocked = replace(ONE_WALL, duration=13.0, blockages=(Blockage(8.5, 12.0),))
    _, mapped, _ = track(blocked)
    _, unmapped, _ = track(replace(blocked, walls=()), particles=300)
    assert mapped.error[85:120].max() < 0.6 < 1.5 < unmapped.error[85:120].max()


@pytest.mark.parametrize("seed", range(3))
def test_a_direct_path_is_given_up_while_it_is_blocked_and_taken_up_again(seed):
    fixes, _, _ = track(replace(ONE_WALL, duration=9.0, blockages=(Blockage(7.0, 8.0),)), seed)
    assert max(fixes[79].los) < 0.5 < min(fixes[-1].los)


def test_a_site_on_a_surveyors_grid_is_tracked_as_well():
    anchors = tuple(replace(a, x=a.x + 5e5, y=a.y + 5e6) for a in ANCHORS)
    run = simulate(replace(ONE_WALL, duration=3.0))
    engine = PaperEngine(replace(run.site, anchors=anchors), "AL6", 1000)
    last = list(engines.run(engine, run.records))[-1]
    assert (last.x - 5e5, last.y - 5e6) == pytest.approx((run.truth.x[-1], run.truth.y[-1]), abs=0.1)


@pytest.mark.parametrize("particles", [1, 17])
def test_it_runs_with_any_number_of_particles(particles):
    fixes, _, _ = track(replace(ONE_WALL, duration=0.5), particles=particles)
    assert np.isfinite(fixes[-1][:7]).all()


@pytest.mark.parametrize(
    ("ratios", "tolerance"),
    [
        ([[3.0, 1e30, 0.0], [0.0, 2e30, 0.5]], 1e-6),  # a tree, on which belief propagation is exact
        ([[9.0, 2.0, 0.3], [4.0, 0.5, 6.0], [0.2, 7.0, 1.0]], 0.05),
    ],
)
def test_the_association_agrees_with_counting_every_assignment(ratios, tolerance):
    ratios = np.array(ratios)
    table, exact = np.column_stack([ratios, np.ones(len(ratios))]), np.zeros((len(ratios), 4))
    for choice in product(range(4), repeat=len(ratios)):  # 3 stands for no component
        if all(choice.count(m) <= 1 for m in range(3)):
            exact[range(len(ratios)), choice] += table[range(len(ratios)), choice].prod()
    exact = (exact / exact.sum(axis=1, keepdims=True))[:, :3]

    nu, unclaimed = associate(ratios)
    assert ratios * nu / (1 + (ratios * nu).sum(axis=1, keepdims=True)) == pytest.approx(exact, abs=tolerance)
    assert unclaimed == pytest.approx(1 - exact.sum(axis=0), abs=tolerance)


def test_a_features_existence_follows_bayes_rule():
    z = Components(*np.array([[13.1, 30], [0.01, 0.01], [7, 7], [0.6, 0.6], [0.2, 0.2]]), 0.0, 60.0, 161)
    feature = Feature(np.array([[3], [4], [8]], np.float32), 0.3)
    evidence = feature.weigh(np.zeros((2, 1), np.float32), 12.0, z)
    ratio = stats.norm.pdf(13.1, 13, 0.1) * stats.norm.pdf(7, 8, 0.6**0.5) / 0.2
    assert feature.ratios(evidence) == pytest.approx([0.3 * ratio / (0.7 + 0.3 * 0.05)], rel=1e-4)
    feature.update(evidence, np.array([0.5, 1.0]), 0.5, 1)
    assert feature.existence / (1 - feature.existence) == pytest.approx(3 / 7 * (0.05 + ratio / 2), rel=1e-4)


def test_a_hall_has_24_mirror_images_to_third_order():
    images = mirror_images(hall(0.0, 0.0, 5.0, 4.0), 1 + 1.5j, np.array([3.1 + 2.2j]))
    assert len(images) == 24
    assert {-1 + 1.5j, 9 + 1.5j, 1 - 1.5j, 9 + 6.5j} <= set(images.tolist())


def test_bench_draws_the_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("uwbtrack.bench.figures.draw_all", lambda *_, **__: [])
    args = "bench specular --runs 1 --duration 3 -e AL6:particles=100 --figures ."
    assert main(args.split()) == 0
    assert Path("map.png").stat().st_size > 10_000
    assert "AL6 particles=100" in capsys.readouterr().out
