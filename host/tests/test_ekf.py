"""The baseline, and the leading edge that it reads where a record has no range."""

from dataclasses import replace

import numpy as np
import pytest

from uwbtrack import engines
from uwbtrack.engines.leading_edge import first_path
from uwbtrack.engines.motion import predict_covariance
from uwbtrack.fix import Status
from uwbtrack.record import Record
from uwbtrack.site import Anchor, Site
from uwbtrack.site.radio import CHIP_TAP, PROFILES

SITE = Site(
    (Anchor("A", 0, 0, 2.5, 0.3), Anchor("B", 8, 0), Anchor("C", 8, 6), Anchor("D", 0, 6)), height=1.0
)


def track(where, late=lambda t, anchor: 0.0, site=SITE):
    """The fixes of 8 s of exact ranges, each `late` by so many metres."""
    records = (
        Record(
            t,
            a.id,
            np.linalg.norm(np.subtract((*where(t), 1), (a.x, a.y, a.z))) + a.range_offset + late(t, a),
        )
        for t in np.arange(80) / 10
        for a in site.anchors
    )
    return list(engines.run(engines.make_engine(site, "ekf"), records))


def test_it_follows_a_steady_walk():
    last = track(lambda t: (1 + 0.5 * t, 2))[-1]
    assert last[1:5] == pytest.approx((4.95, 2, 0.5, 0), abs=1e-3)
    assert last.status == Status.TRACKING


def test_its_gate_refuses_a_late_range():
    last = track(lambda t: (3, 2), lambda t, anchor: 1.5 * (t > 3 and anchor.id == "B"))[-1]
    assert (last.x, last.y) == pytest.approx((3, 2), abs=1e-3)
    assert last.los == (1, 0, 1, 1)


def test_it_starts_again_when_the_tag_is_moved():
    last = track(lambda t: (1, 1) if t < 3 else (6, 5))[-1]
    assert (last.x, last.y) == pytest.approx((6, 5), abs=0.01)


def test_it_starts_afresh_after_a_long_silence():
    engine = engines.make_engine(SITE, "ekf")
    for t, place in ((0.0, (1, 1)), (1e9, (6, 5))):
        for a in SITE.anchors[1:]:
            engine.update(Record(t, a.id, np.linalg.norm(np.subtract((*place, 1), (a.x, a.y, a.z)))))
    assert engine.fix()[1:3] == pytest.approx((6, 5), abs=0.01)
    assert 0.01 < engine.fix().sigma_x < 0.5


@pytest.mark.parametrize("side", [1, -1])
def test_the_start_area_picks_the_side_of_a_line_of_anchors(side):
    line = tuple(Anchor(str(k), 3 * k, 0) for k in range(3))
    site = replace(SITE, anchors=line, start_area=(0, 4 * side - 3, 6, 4 * side + 3))
    assert track(lambda t: (2, 4), site=site)[-1].y == pytest.approx(4 * side, abs=0.01)


def test_the_velocity_spreads_alike_at_any_rate():
    def after_a_second(steps):
        covariance = np.zeros((4, 4))
        for _ in range(steps):
            covariance = predict_covariance(covariance, 1 / steps, accel=2.0)
        return covariance[2, 2]

    assert [after_a_second(steps) for steps in (1, 10, 100)] == pytest.approx([10 * (2.0 * 0.1) ** 2] * 3)


@pytest.mark.parametrize("profile", ["rrc500", "dw1000"])
def test_the_leading_edge_is_the_first_path_not_the_strongest(profile):
    pulse, distances = PROFILES[profile].pulse, np.linspace(5, 5.3, 7)
    offsets = np.arange(64) * CHIP_TAP - distances[:, None]
    found = first_path(pulse(offsets) + 2j * pulse(offsets - 3), CHIP_TAP, pulse)
    assert found == pytest.approx(distances, abs=CHIP_TAP / 5)


def test_an_empty_cir_has_no_leading_edge():
    assert np.isnan(first_path(np.zeros((1, 32)), CHIP_TAP, PROFILES["dw1000"].pulse)[0])
