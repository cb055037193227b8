"""Several tags in one log, and the site that a log names."""

import math
from dataclasses import replace

import pytest
from saved_files import SITE, read, save, standing

import uwbtrack
from uwbtrack import InputError, InputWarning, Tracker, engines
from uwbtrack.cli import main
from uwbtrack.formats import has_several_tags
from uwbtrack.formats.jsonl import format_record
from uwbtrack.site.file import site_toml

CART = [replace(record, tag="cart") for record in standing(3, 2, rounds=40)]
DOG = [replace(record, t=round(record.t + 0.05, 2), tag="0x0d") for record in standing(6, 5, rounds=40)]
BOTH = sorted(CART + DOG, key=lambda record: record.t)


def as_log(records):
    return "".join(format_record(record) + "\n" for record in records)


@pytest.mark.parametrize("engine", ["fixed", "float"])
@pytest.mark.parametrize("records", [BOTH, CART + DOG], ids=["in turn", "one after the other"])
def test_each_tag_is_tracked_exactly_as_if_alone(engine, records):
    fixes = list(Tracker(SITE, engine).track(read(as_log(records), site=SITE).records))
    for alone in (CART, DOG):
        own = [fix for fix in fixes if fix.tag == alone[0].tag]
        assert repr(own) == repr(list(Tracker(SITE, engine).track(alone)))
    assert (fixes[-1].x, fixes[-1].y) == pytest.approx((6, 5), abs=0.2)


def test_the_api_answers_for_each_tag():
    tracker = Tracker(SITE, "ekf")
    assert [tracker.update(record).tag for record in BOTH] == [record.tag for record in BOTH]
    assert tracker.tags == ("cart", "0x0d") and tracker.fix() == tracker.fix("D")
    assert tracker.fix("Cart").x == pytest.approx(3, abs=0.1)
    with pytest.raises(InputError, match="the tags are cart, 0x0d"):
        tracker.fix("cat")


def test_tag_picks_one_or_lists_them():
    assert [record.t for record in read(as_log(BOTH), tag="000D").records] == [record.t for record in DOG]
    with pytest.raises(InputError, match="no record is of the tag 'cat'; the tags are cart, 0x0d"):
        read(as_log(BOTH), tag="cat")


def test_each_tag_has_its_own_rounds():
    text = "tag,anchor,range\n" + "T1,A,2\nT2,A,3\n" * 2
    assert [(record.tag, record.t) for record in read(text).records] == [
        ("T1", 0),
        ("T2", 0),
        ("T1", 0.1),
        ("T2", 0.1),
    ]


def test_a_second_tag_is_found_however_late(tmp_path):
    assert has_several_tags(save(tmp_path / "two", as_log(CART + DOG)))
    assert not has_several_tags(save(tmp_path / "one", as_log(CART)))


def test_one_engine_refuses_a_second_tag():
    with pytest.raises(InputError, match=r"takes one tag.*\(cart, 0x0d\); pick one with --tag"):
        list(engines.run(engines.make_engine(SITE, "ekf"), BOTH))


def test_verify_says_that_it_takes_one_tag_before_it_opens_the_port(tmp_path, capsys):
    log, site = save(tmp_path / "log", as_log(BOTH)), save(tmp_path / "site.toml", site_toml(SITE))
    assert main(["verify", str(log), "--site", str(site), "--device", str(tmp_path / "port")]) == 2
    assert "verify takes one tag" in capsys.readouterr().err


def les(places, estimate=" est[3.00,2.00,1.20,90]"):
    words = (
        f"000{k}[{x:.2f},{y:.2f},2.00]={math.dist((x, y, 2), (3, 2, 1.2)):.2f}"
        for k, (x, y) in enumerate(places)
    )
    return " ".join(words) + estimate + "\n"


def test_a_dwm1001_log_names_its_site(tmp_path):
    log = save(tmp_path / "log", les([(0, 0), (8, 0), (8, 6), (0, 6)]) * 30)
    with pytest.warns(InputWarning, match=r"positions that it names for 4 anchors .* 1\.2 m"):
        site = uwbtrack.site_from_logs(log)
    assert (site.anchors[2], site.height) == (uwbtrack.Anchor("0002", 8, 6, 2), 1.2)
    fix = list(Tracker(site, "ekf").track(read(log.read_text(), site=site).records))[-1]
    assert (fix.x, fix.y) == pytest.approx((3, 2), abs=0.05)


def test_other_logs_name_no_site(tmp_path):
    assert uwbtrack.site_from_logs(save(tmp_path / "log", as_log(CART))) is None
    with pytest.raises(InputError, match="make no site, so give --site"):
        uwbtrack.site_from_logs(save(tmp_path / "unset", les([(0, 0)] * 4)))
