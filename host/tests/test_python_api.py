"""The Python API: load a site, feed records, get fixes."""

import io
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from saved_files import SITE, as_csv, save, standing, walking

import uwbtrack
from uwbtrack import InputError, InputWarning, ReadOptions, Record, Status, Tracker
from uwbtrack.cli import main
from uwbtrack.site.file import site_toml
from uwbtrack.tracks.file import write_track


def test_the_api_gives_the_commands_track(tmp_path, capsys):
    site_file, log = save(tmp_path / "site.toml", site_toml(SITE)), save(tmp_path / "log", as_csv(standing()))
    site = uwbtrack.load_site(site_file)
    write_track(stream := io.StringIO(), site, Tracker(site).track(uwbtrack.read_records(log, site=site)))
    assert main(["track", str(log), "--site", str(site_file)]) == 0
    assert stream.getvalue() == capsys.readouterr().out


@pytest.mark.parametrize("engine", ["fixed", "float", "ekf"])
def test_a_fix_for_each_record(engine):
    tracker = Tracker(SITE, engine)
    assert tracker.fix().status is Status.ACQUIRING and math.isnan(tracker.fix().x)
    fix = [tracker.update(record) for record in standing()][-1]
    assert fix == tracker.fix() and (fix.t, fix.status, len(fix.los)) == (2.9, Status.TRACKING, 4)
    assert (fix.x, fix.y) == pytest.approx((3, 2), abs=0.05)


def test_trackers_share_nothing():
    first, second = Tracker(SITE), Tracker(SITE)
    for here, there in zip(standing(), standing(6, 5), strict=True):
        first.update(here)
        second.update(there)
    assert first.fix() == list(Tracker(SITE).track(standing()))[-1]
    assert second.fix().x == pytest.approx(6, abs=0.05)


def test_any_numbers_and_any_spelling_of_an_id():
    def last_fix(convert, spell):
        tracker = Tracker(SITE)
        for record in standing():
            taps = np.rint(20 + 5000 * SITE.radio.pulse(0.3 * np.arange(-16, 16)))
            cir = record.range - 4.8, 0.3, convert(taps)
            tracker.update(Record(np.float64(record.t), spell(record.anchor), record.range, *cir))
        return tracker.fix()

    assert last_fix(lambda taps: [int(tap) for tap in taps], str.upper) == last_fix(np.array, str)


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (Record(0.5, "A3", 2.0), r"time runs backwards \(0.5 s follows 1.4 s\)"),
        (Record(9.0, "A9", 2.0), "anchor 'A9' is not in the site"),
        (Record(9.0, "A3", math.nan), "range is NaN"),
        (Record("9", "A3", 2.0), "t must be a number"),
        (Record(math.inf, "A3", 2.0), "t is NaN or infinite"),
        (Record(9.0, 3, 2.0), "anchor must be text"),
        (Record(9.0, "A3", 2.0, 0.0, 0.3, ["a"]), "taps must be a sequence"),
        (Record(9.0, "A3", 2.0, 0.0, 0.3, np.ones((16, 2))), "a CIR must be a list"),
        (Record(9.0, "A3", None, None, 0.3, np.ones(16)), "no place on the distance axis"),
    ],
)
def test_a_refused_record_changes_nothing(record, message):
    tracker, records = Tracker(SITE), standing()
    list(tracker.track(records[:60]))
    with pytest.raises(InputError, match=message):
        tracker.update(record)
    assert list(tracker.track(records[60:])) == list(Tracker(SITE).track(records))[15:]


def test_an_unusable_cir_is_warned_of_once():
    records = [replace(record, start=0.0, step=0.3, taps=[1.0] * 4) for record in standing()]
    with pytest.warns(InputWarning, match="only its range is used") as caught:
        assert list(Tracker(SITE).track(records))[-1] == list(Tracker(SITE).track(standing()))[-1]
    assert len(caught) == 1


def test_skipped_records_end_as_a_warning(tmp_path):
    log = save(tmp_path / "log.csv", as_csv(standing()) + "3,A3,NaN\n")
    with pytest.warns(InputWarning, match="line 122: range is NaN or infinite; 1 skipped"):
        assert len(list(uwbtrack.read_records(log))) == 120


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="expected a Site"):
        Tracker("site.toml")
    with pytest.raises(InputError, match="needs 3 to 16 anchors"):
        Tracker(replace(SITE, anchors=SITE.anchors[:2]))
    with pytest.raises(TypeError, match="expected a Record"):
        Tracker(SITE).update({"t": 0})
    with pytest.raises(TypeError, match="an id for each log"):
        ReadOptions(anchors="A1")


def test_every_public_name_is_documented_and_loaded_late():
    assert all(getattr(uwbtrack, name).__doc__ for name in uwbtrack.__all__)
    code = "import sys, uwbtrack; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_smoothing_gives_the_same_rows_behind_the_same_checks():
    fixes = uwbtrack.smooth(
        SITE, [replace(record, anchor=record.anchor.upper()) for record in standing()], "ekf"
    )
    assert [fix.t for fix in fixes] == [fix.t for fix in Tracker(SITE, "ekf").track(standing())]
    assert (fixes[0].x, fixes[0].y) == pytest.approx((3, 2), abs=0.1)
    with pytest.raises(InputError, match="range is NaN"):
        uwbtrack.smooth(SITE, [Record(0, "A3", math.nan)], "ekf")


@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_each_tag_has_what_was_learnt_from_its_own_records(engine):
    long = walking(lambda t, anchor, metres: metres + 0.5, seconds=12, tag="long")
    stuck = walking(
        lambda t, anchor, metres: 5.0 if anchor == "A3" and t > 9 else metres, seconds=12, tag="stuck"
    )
    tracker = Tracker(SITE, engine)
    assert (tracker.calibration().offset, tracker.calibration().scale) == (0, 1)
    list(tracker.track(sorted(long + stuck, key=lambda record: record.t)))

    for tag, offset, frozen in (("Long", 0.5, ()), ("stuck", 0, ("A3",))):
        learnt = tracker.calibration(tag)
        assert learnt.scale * 5 + learnt.offset == pytest.approx(5 + offset, abs=0.07)
        assert (
            learnt.offset == pytest.approx(offset, abs=2 * learnt.offset_sigma) and learnt.offset_sigma < 0.15
        )
        assert (learnt.frozen, len(learnt.biases)) == (frozen, 4)
    assert tracker.calibration() == tracker.calibration("stuck")
    with pytest.raises(InputError, match="the tags are long, stuck"):
        tracker.calibration("cat")


def test_an_engine_that_learns_no_calibration_says_so():
    with pytest.raises(InputError, match="'ekf' learns no calibration"):
        Tracker(SITE, "ekf").calibration()


@pytest.mark.parametrize("radio", [None, 3000])
def test_a_site_without_a_radio_is_refused_in_words(radio):
    with pytest.raises(InputError, match=f"radio is {radio}; give a Radio, or one of .*dw3000"):
        Tracker(replace(SITE, radio=radio))
