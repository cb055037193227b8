"""`uwbtrack calibrate --survey`, from anchors that are guessed 0.7 m off."""

import math
from dataclasses import replace

import numpy as np
import pytest
from saved_files import save

from uwbtrack import Anchor, Record, Site, read_records
from uwbtrack.calibration import survey_site
from uwbtrack.calibration.shape import aligned
from uwbtrack.cli import main
from uwbtrack.formats.jsonl import format_record
from uwbtrack.site.file import load_site, site_toml

CORNERS = [(0, 0), (8, 0), (8, 6), (0, 6), (4, 7)]
SITE = Site(tuple(Anchor(f"A{k}", x, y, 2.1) for k, (x, y) in enumerate(CORNERS, 1)), height=1.0)


def tour(t):
    return 4 + 3.6 * math.sin(0.3 * t), 3 + 2.7 * math.sin(0.2 * t + 1)


def walk(path=tour, late=lambda t, anchor: 0.0):
    """A minute of ranges that are 0.3 m long, with 4 cm of noise."""
    rng = np.random.default_rng(0)
    return [
        Record(t, a.id, math.dist((*path(t), 1), (a.x, a.y, a.z)) + rng.normal(0.3, 0.04) + late(t, a.id))
        for t in np.arange(0, 60, 0.25).tolist()
        for a in SITE.anchors
    ]


def places(site):
    return np.array([(anchor.x, anchor.y) for anchor in site.anchors])


def guessed(site, measured=0):
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, len(site.anchors)).tolist()
    anchors = (
        replace(a, measured=True)
        if k < measured
        else replace(a, x=a.x + 0.7 * math.cos(angle), y=a.y + 0.7 * math.sin(angle))
        for k, (a, angle) in enumerate(zip(site.anchors, angles, strict=True))
    )
    return replace(site, anchors=tuple(anchors))


def errors(found, true):
    """After a rigid fit."""
    return np.linalg.norm(aligned(found, true, np.zeros(len(true), bool)) - true, axis=1)


@pytest.fixture
def survey(tmp_path, monkeypatch, capsys):
    """Runs the command, and returns the site that it wrote, if any, and its messages."""
    monkeypatch.chdir(tmp_path)

    def run(site, records):
        save(tmp_path / "rough.toml", f"# paced out\n{site_toml(site)}")
        save(tmp_path / "log", "".join(f"{format_record(record)}\n" for record in records))
        code = main(["calibrate", "log", "--site", "rough.toml", "--survey", "--out", "site.toml"])
        assert code == (0 if (tmp_path / "site.toml").exists() else 2)
        return None if code else load_site("site.toml"), capsys.readouterr().err

    return run


def test_the_anchors_and_the_offset_are_found_in_the_guess_s_frame_through_a_blockage(survey, tmp_path):
    rough = guessed(SITE)
    site, said = survey(rough, walk(late=lambda t, anchor: 1.2 * (anchor == "A3" and 20 < t < 28)))
    assert errors(places(site), places(SITE)).max() < 0.08
    assert aligned(places(site), places(rough), np.zeros(5, bool)) == pytest.approx(places(site), abs=0.002)
    assert [a.range_offset for a in site.anchors] == pytest.approx([0.3] * 5, abs=0.06)
    assert {a.z for a in site.anchors} == {2.1} and 0.05 <= site.radio.offset_sigma < 0.15
    assert "Uncertainty" in said and "comes from your guess" in said
    assert (tmp_path / "site.toml").read_text().startswith("# paced out\n")


@pytest.mark.parametrize("measured", [1, 2, 5])
def test_measured_anchors_stay_and_fix_the_frame(measured):
    rough = guessed(SITE, measured)
    result = survey_site(rough, walk())
    assert not result.refusal and (places(result.site)[:measured] == places(SITE)[:measured]).all()
    assert result.offset == pytest.approx(0.3, abs=0.06)
    found = places(result.site)
    assert (np.abs(found - places(SITE)) if measured > 1 else errors(found, places(SITE))).max() < 0.1


def test_a_silent_anchor_stays(survey):
    rough = guessed(SITE)
    site, said = survey(rough, [record for record in walk() if record.anchor != "A2"])
    assert "A2 stays where it was: not heard" in said and (places(site)[1] == places(rough)[1]).all()
    assert errors(np.delete(places(site), 1, 0), np.delete(places(SITE), 1, 0)).max() < 0.1


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (lambda t: (3, 2), "hardly moved"),
        (lambda t: (4 + 0.7 * math.cos(t), 3 + 0.7 * math.sin(t)), "does not fix"),
        (lambda t: (4 + 1.5 * math.sin(0.3 * t), 3), "does not fix"),
    ],
)
def test_a_poor_walk_writes_nothing_and_says_how_to_walk(survey, path, message):
    site, said = survey(guessed(SITE), walk(path))
    assert site is None and message in said and "past each anchor" in said


@pytest.mark.parametrize("seed", [1, 3])
def test_many_laps_of_a_small_round_do_not_pass_for_a_good_walk(seed):
    """Each lap repeats the errors of the last. The anchors soak them up, and come out a metre off."""
    rng = np.random.default_rng(seed)
    fields = {
        a.id: (rng.normal(0, 0.67, (6, 2)), rng.uniform(0, 6.28, 6), rng.normal(0, 0.05))
        for a in SITE.anchors
    }

    def laps(t):
        return 4 + 1.5 * math.cos(t), 3 + 1.5 * math.sin(t)

    def bias(t, anchor):
        waves, phases, own = fields[anchor]
        return own + 0.04 * np.cos(waves @ laps(t) + phases).sum()

    assert "does not fix" in survey_site(guessed(SITE), walk(laps, bias)).refusal


def test_swapped_ids_write_nothing(survey):
    first, second, *others = guessed(SITE).anchors
    anchors = replace(first, id=second.id), replace(second, id=first.id), *others
    site, said = survey(replace(SITE, anchors=anchors), walk())
    assert site is None and "ids are swapped" in said


def test_a_dwm1001_log_needs_no_site(tmp_path, capsys):
    rough, records = guessed(SITE).anchors[:4], walk()
    lines = (
        " ".join(
            f"{k + 1:04X}[{a.x:.2f},{a.y:.2f},1.10]={records[i + k].range:.2f}" for k, a in enumerate(rough)
        )
        for i in range(0, len(records), 5)
    )
    save(tmp_path / "les.txt", "".join(f"{line} le_us=3387 est[4.00,3.00,0.00,90]\n" for line in lines))
    assert (
        main(["calibrate", str(tmp_path / "les.txt"), "--survey", "--out", str(tmp_path / "site.toml")]) == 0
    )
    assert errors(places(load_site(tmp_path / "site.toml")), places(SITE)[:4]).max() < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["labyrinth-a", "lias-fast", "hanyang-losA1", "hanyang-nlosB3"])
def test_real_walks(data_dir, name):
    case = data_dir / "real" / name
    site = load_site(case / "site.toml")
    result = survey_site(guessed(site), read_records(case / "records.jsonl", site=site))
    wrong = errors(np.array([(place.anchor.x, place.anchor.y) for place in result.places]), places(site))
    if name.startswith("hanyang"):
        assert result.refusal and (wrong < [place.uncertainty for place in result.places]).all()
    else:
        assert not result.refusal and wrong.max() < 0.2
