"""`uwbtrack calibrate` against offsets and pulses that are known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from saved_files import save

from uwbtrack import Anchor, InputError, Record, Site, engines, read_records
from uwbtrack.bench.cases import find_cases, load_case
from uwbtrack.calibration import calibrate_site, fixed_at, following
from uwbtrack.calibration.offset import Offset
from uwbtrack.cli import main
from uwbtrack.errors import InputWarning
from uwbtrack.formats.jsonl import format_record
from uwbtrack.sim import scenario, simulate
from uwbtrack.site.file import load_site, site_toml
from uwbtrack.site.radio import CHIP_TAP, PROFILES, Pulse
from uwbtrack.tracks.scoring import score
from uwbtrack.tracks.truth import Truth, load_truth

SITE = Site(tuple(Anchor(f"A{k}", x, y, 2.0) for k, (x, y) in enumerate([(0, 0), (8, 0), (8, 6), (0, 6)], 1)))
OFFSETS = (0.31, 0.12, 0.2, 0.05)
STILL = fixed_at(3.0, 2.5, 0.0)
X = np.arange(-1, 2.2, 0.02)

PROFILE = PROFILES["dw1000"].pulse
WIDE = Pulse(-0.78, 0.195, tuple(np.array(PROFILE.samples) / 0.98))
RINGING = Pulse(-1.0, 0.02, tuple(WIDE(X) - 0.3 * WIDE(X - 1.1)))


def walking(t):
    return 2 + 0.4 * t, 2.5, 0.0


def recording(
    position=STILL, pulse=WIDE, offsets=OFFSETS, rounds=100, late=lambda t, anchor: 0.0, first=None
):
    """A chip's records: 3 cm of ranging error, noise, and an echo 3 m behind the first path.

    Args:
        late: The metres that a blockage adds.
        first: By anchor, the amplitude of the first path where it is not 1; the echo's is 0.7.
    """
    rng, records = np.random.default_rng(0), []
    for t in np.arange(rounds) / 10:
        for anchor, offset in zip(SITE.anchors, offsets, strict=True):
            true = math.dist(position(t), (anchor.x, anchor.y, anchor.z))
            measured = true + offset + late(t, anchor.id) + rng.normal(0, 0.03)
            x = (np.arange(48) - 16 - rng.random()) * CHIP_TAP
            gains = np.exp(2j * np.pi * rng.random(2)) * ((first or {}).get(anchor.id, 1), 0.7)
            taps = gains @ pulse(x - [[0], [3]]) + rng.normal(0, 0.01, 96).view(complex)
            records.append(
                Record(t, anchor.id, measured, measured + x[0], CHIP_TAP, taps * rng.uniform(1e3, 9e3))
            )
    return records


def offsets_of(site):
    return [anchor.range_offset for anchor in site.anchors]


def misfit(found, true, until=np.inf):
    return np.abs(found(X) - true(X))[until > X].max()


@pytest.fixture
def calibrate(tmp_path, monkeypatch, capsys):
    """Runs the command on records, and returns its exit code and its messages."""
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "site.toml", site_toml(replace(SITE, accel=0.7, start_area=(0, 0, 8, 6))))

    def run(records, *options):
        save(tmp_path / "log", "".join(f"{format_record(record)}\n" for record in records))
        code = main(["calibrate", "log", "--site", "site.toml", "--out", "new.toml", *options])
        return code, capsys.readouterr().err

    return run


def test_a_standing_tag_gives_a_site_that_loads_and_tracks(calibrate):
    records = recording()
    code, said = calibrate(records, "--at", "3,2.5")
    site = load_site("new.toml")
    assert code == 0 and "Main lobe of the pulse" in said and "warning" not in said
    assert offsets_of(site) == pytest.approx(OFFSETS, abs=0.01)
    assert misfit(PROFILE, WIDE) > 0.4 and misfit(site.radio.pulse, WIDE) < 0.1
    assert misfit(site.radio.pulse, WIDE, until=0.7) < 0.05  # the corners of WIDE are rounded
    assert replace(site, anchors=SITE.anchors, radio=SITE.radio) == load_site("site.toml")
    fixes = list(engines.run(engines.make_engine(site), records))
    assert np.median([(fix.x, fix.y) for fix in fixes[20:]], axis=0) == pytest.approx((3, 2.5), abs=0.03)


def test_a_walk_gives_the_ringing_too(calibrate, tmp_path):
    save(tmp_path / "truth.csv", "t,x,y\n" + "".join(f"{t},{walking(t)[0]},2.5\n" for t in range(11)))
    code, said = calibrate(recording(walking, RINGING), "--truth", "truth.csv")
    site = load_site("new.toml")
    assert code == 0 and "Pulse with its ringing" in said
    assert offsets_of(site) == pytest.approx(OFFSETS, abs=0.01)
    assert misfit(site.radio.pulse, RINGING) < 0.05


def test_magnitudes_give_the_main_lobe():
    records = [replace(record, taps=np.abs(record.taps)) for record in recording()]
    assert misfit(calibrate_site(SITE, records, STILL).site.radio.pulse, WIDE) < 0.1


@pytest.mark.parametrize(
    ("strip", "options", "message"),
    [({"taps": None}, [], "The pulse is kept"), ({}, ["--no-pulse"], "Offset")],
)
def test_offsets_alone(calibrate, strip, options, message):
    code, said = calibrate([replace(record, **strip) for record in recording()], "--at", "3,2.5", *options)
    site = load_site("new.toml")
    assert code == 0 and message in said and site.radio == replace(SITE.radio, offset_sigma=0.1)
    assert offsets_of(site) == pytest.approx(OFFSETS, abs=0.01)


def test_the_simulator_s_offsets_are_found_from_cirs_alone_through_blockages():
    dense = scenario("dense")
    anchors = tuple(replace(a, range_offset=o) for a, o in zip(dense.site.anchors, OFFSETS, strict=False))
    run = simulate(replace(dense, site=replace(dense.site, anchors=anchors)), 1)
    site = calibrate_site(dense.site, run.records, following(run.truth, 0.0)).site
    assert offsets_of(site) == pytest.approx(OFFSETS[:3], abs=0.01)
    assert misfit(site.radio.pulse, dense.site.radio.pulse) < 0.05


def test_a_link_that_is_mostly_blocked_gives_its_clear_offset():
    records = recording(late=lambda t, anchor: 0.8 * (anchor == "A2" and t > 3.5))
    assert offsets_of(calibrate_site(SITE, records, STILL).site) == pytest.approx(OFFSETS, abs=0.015)


@pytest.mark.parametrize("amplitude", [0.15, 0.4])
def test_a_link_that_is_always_blocked_keeps_its_offset(amplitude):
    records = recording(late=lambda t, anchor: 0.8 * (anchor == "A2"), first={"A2": amplitude})
    result = calibrate_site(SITE, records, STILL)
    assert offsets_of(result.site) == pytest.approx((0.31, 0, 0.2, 0.05), abs=0.01)
    assert "blocked throughout" in result.anchors[1].problem


def test_a_wrong_position_is_doubted():
    with pytest.warns(InputWarning, match="from the others'"):
        result = calibrate_site(SITE, recording(rounds=20), fixed_at(4.0, 2.5, 0.0))
    assert result.site == SITE and "the ranges put the tag near 3." in result.refusal


@pytest.mark.filterwarnings("ignore:.*from the others")
@pytest.mark.parametrize(("x", "y"), [(3, 2.5), (4, 2), (7, 1)])
def test_reversed_coordinates_are_named_and_written_only_by_force(calibrate, tmp_path, x, y):
    records = recording(fixed_at(x, y, 0), rounds=15)
    code, said = calibrate(records, "--at", f"{y},{x}")
    assert code == 2 and f"tag at {x},{y}, not at {y},{x}" in said and not (tmp_path / "new.toml").exists()
    assert calibrate(records, "--at", f"{y},{x}", "--force")[0] == 0
    assert np.ptp(offsets_of(load_site("new.toml"))) > 0.5


def test_the_truth_s_height_is_used():
    t = np.arange(11.0)
    truth = Truth(t, 2 + 0.4 * t, np.full(11, 2.5), z=0.15 * t)
    records = recording(lambda t: (*walking(t)[:2], 0.15 * t))
    site = calibrate_site(SITE, records, following(truth, 0.0), pulse=False).site
    assert offsets_of(site) == pytest.approx(OFFSETS, abs=0.01)


def test_offsets_that_track_worse_are_not_written(monkeypatch):
    wrong = Offset(0.25, 0.03, np.ones(100, bool))
    monkeypatch.setattr("uwbtrack.calibration.site_fit.clear_offset", lambda errors: wrong)
    site = replace(
        SITE, anchors=tuple(replace(a, range_offset=o) for a, o in zip(SITE.anchors, OFFSETS, strict=True))
    )
    result = calibrate_site(site, recording(walking), walking, pulse=False)
    assert offsets_of(result.site) == pytest.approx(OFFSETS, abs=0.015)
    assert result.proof.after <= result.proof.before + 0.002


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hanyang-losA1", "hanyang-nlosB3"])
def test_a_truth_whose_clock_is_late_does_no_harm(data_dir, name):
    case = data_dir / "real" / name
    site, truth = load_site(case / "site.toml"), load_truth(case / "truth.csv")
    records = list(read_records(case / "records.jsonl", site=site))
    found = calibrate_site(site, records, following(truth, site.height)).site
    before, after = (score(engines.run(engines.make_engine(each), records), truth) for each in (site, found))
    assert after.rmse <= before.rmse + 0.005


@pytest.mark.slow
@pytest.mark.parametrize(("names", "changed"), [(("losA1", "nlosB3"), False), (("nlosB3", "losA1"), True)])
def test_one_run_s_offsets_do_not_harm_another(data_dir, names, changed):
    """losA1 tracks no better with its own offsets of 5 cm than without, so they are not written."""
    first, second = (load_case(find_cases(data_dir / "real" / f"hanyang-{name}")[0]) for name in names)
    found = calibrate_site(first.site, first.records, following(first.truth, first.site.height)).site
    pairs = zip(second.site.anchors, offsets_of(found), strict=True)
    site = replace(
        second.site, anchors=tuple(replace(a, range_offset=o) for a, o in pairs), radio=found.radio
    )
    before, after = (
        score(engines.run(engines.make_engine(each), second.records), second.truth)
        for each in (second.site, site)
    )
    assert (site != second.site) == changed and after.rmse < 1.02 * before.rmse


def test_differences_that_change_along_a_walk_are_not_taken_for_offsets():
    """A2 and A4 are 6 cm off on the whole, but each link's error swings by more than that."""

    def swing(t, anchor):
        return 0.15 * math.sin(0.2 * math.pi * t + int(anchor[1]))

    records = [replace(r, taps=None) for r in recording(walking, offsets=(0.5, 0.56, 0.5, 0.44), late=swing)]
    assert np.ptp(offsets_of(calibrate_site(SITE, records, walking).site)) < 0.02
    assert np.ptp(offsets_of(calibrate_site(SITE, records, walking, force=True).site)) > 0.08


def test_small_differences_at_one_place_are_written_only_by_force(calibrate):
    offsets = (0.2, 0.25, 0.15, 0.2)
    records = [replace(record, taps=None) for record in recording(offsets=offsets)]
    assert "One change for all anchors" in calibrate(records, "--at", "3,2.5")[1]
    assert offsets_of(load_site("new.toml")) == pytest.approx([0.2] * 4, abs=0.01)
    calibrate(records, "--at", "3,2.5", "--force")
    assert offsets_of(load_site("new.toml")) == pytest.approx(offsets, abs=0.01)


def test_a_tag_that_moved_unannounced_is_refused():
    with pytest.raises(InputError, match="do not follow the positions"):
        calibrate_site(SITE, recording(lambda t: (4.0, 4 + t, 0.0)), STILL)


def test_a_tag_carried_between_listed_stops_is_unknown_meanwhile():
    position = following(Truth(*np.array([(0, 1, 1), (30, 1, 1), (40, 5, 1), (70, 5, 1)], float).T), 1.2)
    assert [position(t) for t in (-1, 15, 35, 40, 71)] == [None, (1, 1, 1.2), None, (5, 1, 1.2), None]


def test_an_anchor_that_is_not_heard_keeps_its_offset(calibrate):
    code, said = calibrate([r for r in recording(rounds=20) if r.anchor != "A3"], "--at", "3,2.5,0")
    assert code == 0 and "A3 keeps its offset: not heard" in said
    assert offsets_of(load_site("new.toml"))[2] == 0


@pytest.mark.filterwarnings("ignore:.*range_offset of")
def test_a_chip_with_no_antenna_delay(calibrate):
    records = recording(offsets=[154.0 + offset for offset in OFFSETS])
    assert "--range-unit m" in calibrate(records, "--at", "3,2.5")[1]
    code, said = calibrate(records, "--at", "3,2.5", "--range-unit", "m")
    assert code == 0 and "antenna delays" in said
    assert np.array(offsets_of(load_site("new.toml"))) - 154 == pytest.approx(OFFSETS, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "say where the tag was"),
        (["--at", "1,2", "--truth", "truth.csv"], "say where the tag was"),
        (["--at", "1,2", "--survey"], "say where the tag was"),
        (["--survey", "--force"], "--force goes with"),
        (["--at", "3,0,2,5"], "--at takes X,Y"),
        (["--at", "nan,1"], "--at takes X,Y"),
        (["--at", "300,250"], "positions right"),
        (["--truth", "truth.csv"], "do the clocks agree"),
        (["--at", "3,2.5", "--out", "site.toml"], "also an input"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(calibrate, tmp_path, options, message):
    save(tmp_path / "truth.csv", "t,x,y\n1000,3,2.5\n1001,3,2.5\n")
    code, said = calibrate(recording(rounds=12), *options)
    assert code == 2 and message in said and not (tmp_path / "new.toml").exists()


def test_real_cirs_give_a_pulse_near_the_profile_s_and_a_site_that_tracks(data_dir):
    case = data_dir / "apartment"
    site, truth = load_site(case / "site.toml"), load_truth(case / "truth.csv")
    records = list(read_records(case / "records.jsonl", site=site))[:480]
    bare = replace(site, anchors=tuple(replace(anchor, range_offset=0.0) for anchor in site.anchors))
    found = calibrate_site(bare, records, following(truth, site.height)).site
    assert offsets_of(found) == pytest.approx(offsets_of(site), abs=0.06)
    assert found.radio.pulse.half_height == pytest.approx(PROFILE.half_height, abs=0.05)
    before, after = (score(engines.run(engines.make_engine(each), records), truth) for each in (bare, found))
    assert np.nanmedian(after.error) < np.nanmedian(before.error)
