"""The `car` scenario is what the paper describes, and the tracker keeps its track."""

from dataclasses import replace

import numpy as np
import pytest

from uwbtrack import engines
from uwbtrack.sim import floorplan, scenario, simulate
from uwbtrack.sim.car import BODY
from uwbtrack.sim.channel import specular_paths, true_links
from uwbtrack.sim.walk import states
from uwbtrack.site.checks import check_site
from uwbtrack.tracks.scoring import score

CAR = scenario("car")
T = np.arange(0, CAR.duration, CAR.receiver.interval)
LINKS = true_links(CAR, T, states(CAR.walks, T)[:, :2])


def test_its_anchors_see_270_or_180_degrees():
    check_site(CAR.site)
    far = 100 * np.exp(1j * np.radians(np.arange(360)))
    seen = [(~floorplan.blocked(BODY, np.full(360, complex(a.x, a.y)), far)).sum() for a in CAR.site.anchors]
    assert seen == pytest.approx([270, 270, 180, 180], abs=7)


def test_the_tag_goes_round_once_with_most_anchors_hidden_and_twice_with_all():
    assert np.ptp(np.unwrap(np.angle(LINKS.tag[:, 0]))) == pytest.approx(2 * np.pi, abs=0.2)
    hidden = (~LINKS.los).sum(axis=1)
    assert np.isin(hidden, (2, 3)).mean() > 0.7
    assert np.diff(hidden == 4).sum() == 4


def test_the_body_reflects_just_behind_the_direct_path_unless_that_is_blocked():
    def close_echoes(scene, t):
        links = true_links(scene, np.array([t]), np.array([[0.0, 2.3]]))[0, 2:3]
        _, length, amplitude = specular_paths(scene, links)
        return (amplitude[1:][length[1:] < links.distance + 0.25] / links.amplitude).tolist()

    assert close_echoes(CAR, 0.0) == [pytest.approx(0.8, abs=0.1)]
    assert close_echoes(CAR, 26.0) == [0.0]
    unshaded = replace(CAR, blockages=(replace(CAR.blockages[0], shadow=0.0),))
    assert close_echoes(unshaded, 26.0) == close_echoes(CAR, 0.0)


STRAYS = pytest.mark.xfail(strict=True, reason="follows the mirror image for a second: see docs/paper.md")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "seed"), [("fixed", 2), ("fixed", 5), pytest.param("fixed", 9, marks=STRAYS), ("float", 2)]
)
def test_the_track_ends_outside_the_car_and_not_at_its_mirror_image(name, seed):
    run = simulate(CAR, seed)
    result = score(engines.run(engines.make_engine(run.site, name), run.records), run.truth)
    assert result.error[result.t > 60].max() < 0.5
