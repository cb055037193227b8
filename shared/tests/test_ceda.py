"""Both CEDAs on CIRs whose paths are known."""

import numpy as np
import pytest

from uwbcore.tracker import Tracker
from uwbcore.tracker import memory as at
from uwbtrack.engines.quantise import RecordPacker, site_config
from uwbtrack.engines.reference.ceda import find_components
from uwbtrack.record import Record
from uwbtrack.site import Anchor, Site
from uwbtrack.site.radio import PROFILES


def integer_components(record, radio):
    site = Site(tuple(Anchor(name, k, k * k) for k, name in enumerate("ABC")), radio=radio)
    tracker = Tracker(site_config(site))
    RecordPacker(site).pack(record, tracker.record, tracker.taps)
    tracker.update()
    words = tracker.memory
    places = range(at.COMPONENTS, words[at.COMPONENTS_END], at.COMPONENT_WORDS)
    return [(words[c + at.C_DISTANCE] / 1000, words[c + at.C_POWER] / 256) for c in places]


@pytest.fixture(params=[integer_components, find_components], ids=["fixed", "float"])
def strong_paths(request):
    def find(record, profile="rrc500"):
        return [path for path in request.param(record, PROFILES[profile]) if path[1] > 15]

    return find


def cir(paths, profile="rrc500", count=128, start=0.0, step=0.3, seed=0):
    """`paths` are (distance, peak amplitude), over noise of power 1."""
    rng, axis = np.random.default_rng(seed), start + step * np.arange(count)
    taps = (rng.normal(size=count) + 1j * rng.normal(size=count)) / np.sqrt(2)
    for distance, amplitude in paths:
        taps += amplitude * np.exp(2j * np.pi * rng.random()) * PROFILES[profile].pulse(axis - distance)
    return Record(0.0, "A", None, start, step, taps)


@pytest.mark.parametrize(("profile", "tolerance"), [("rrc500", 0.02), ("dw1000", 0.04)])
def test_a_delay_is_found_between_the_taps(strong_paths, profile, tolerance):
    for seed, distance in enumerate(np.linspace(10, 10.3, 7)):
        found = strong_paths(cir([(distance, 40)], profile, seed=seed), profile)
        assert found[0][0] == pytest.approx(distance, abs=tolerance)


def test_a_weak_first_path_is_found_before_a_strong_echo(strong_paths):
    found = strong_paths(cir([(8.0, 8), (9.5, 40), (14.0, 15)]))
    assert [distance for distance, _ in found] == pytest.approx([8.0, 9.5, 14.0], abs=0.06)


def test_the_power_is_measured_against_the_noise(strong_paths):
    energy = np.sum(PROFILES["rrc500"].pulse(np.arange(-3, 3, 0.3)) ** 2)
    powers = [strong_paths(cir([(12.0, 10)], seed=seed))[0][1] for seed in range(15)]
    assert 0.8 < np.median(powers) / (100 * energy) < 1.6


@pytest.mark.parametrize(("count", "start"), [(16, 148.6), (1016, -70.0)])
@pytest.mark.parametrize("form", [np.asarray, np.abs])
@pytest.mark.parametrize("gain", [1e-9, 1e12])
def test_any_length_form_and_scale(strong_paths, count, start, form, gain):
    record = cir([(150.1, 40)], "dw1000", count, start)
    record = Record(0.0, "A", None, record.start, record.step, gain * form(record.taps))
    assert strong_paths(record, "dw1000")[0][0] == pytest.approx(150.1, abs=0.05)


def test_a_very_strong_path_leaves_no_early_ghost(strong_paths):
    for profile in ("rrc500", "dw1000"):
        assert strong_paths(cir([(12.07, 3000)], profile), profile)[0][0] == pytest.approx(12.07, abs=0.04)


@pytest.mark.parametrize("find", [integer_components, find_components])
def test_an_empty_cir_leaves_the_bare_range(find):
    assert find(Record(0.0, "A", 4.5, 0.0, 0.3, np.zeros(32)), PROFILES["dw1000"]) == [(4.5, 0)]
