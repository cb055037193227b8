"""The verdict of `uwbtrack analyze`, its JSON, and what the commands say of the usual mistakes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from mistakes import CASES, Case, analyze, command, run, walk, write

from uwbtrack import Record
from uwbtrack.analysis import page
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.tags import MAX_TAGS, summarise
from uwbtrack.analysis.verdict import Verdict
from uwbtrack.reading.problems import Problems
from uwbtrack.sim import scenario, simulate
from uwbtrack.site.radio import CHIP_TAP, PROFILES

SHORT = Case(seconds=18)


@pytest.fixture(autouse=True)
def undrawn(monkeypatch):
    """Drawing takes most of a run's time, and test_analyze.py covers it."""
    monkeypatch.setattr(page, "svg", lambda draw: b"")


def truth_file(folder, shift=0.0, z=1.0):
    rows = (f"{t},{walk(t)[0] + shift},{walk(t)[1]},{z}\n" for t in np.arange(0, 30, 0.1))
    (path := folder / "truth.csv").write_text("".join(["t,x,y,z\n", *rows]))
    return path


def test_the_verdict_is_green_only_while_the_track_fits_the_truth_too(tmp_path):
    files = write(SHORT, tmp_path)
    report = analyze(*files, tmp_path, "--truth", truth_file(tmp_path))
    assert (report["verdict"], report["faults"]) == ("sound", []) and report["tags"][0]["checked"]
    assert report["tags"][0]["track"]["rmse"] < 0.1
    assert 'class="card sound"' in (tmp_path / "report.html").read_text()

    report = analyze(*files, tmp_path, "--truth", truth_file(tmp_path, shift=0.8))
    assert report["verdict"] == "doubtful" and "holds the truth in only" in report["tags"][0]["doubts"][0]
    html = (tmp_path / "report.html").read_text()
    assert 'class="card sound"' not in html and "No known fault" not in html


def test_without_a_site_the_verdict_is_not_green_and_json_can_be_piped(tmp_path):
    log, _ = write(SHORT, tmp_path)
    out, said = command("analyze", log, "--out", tmp_path / "report.html", "--json", "-")
    assert json.loads(out)["verdict"] == "incomplete" and "No site was given" in said


def test_a_fault_comes_with_its_anchors_its_size_and_its_mend(tmp_path):
    (fault,) = analyze(*write(replace(CASES["anchor-3m-off"], seconds=18), tmp_path), tmp_path)["faults"]
    assert (fault["name"], fault["anchors"], fault["certain"]) == ("anchor-position", ["A3"], True)
    assert (fault["size"]["x"], fault["size"]["y"]) == pytest.approx((8, 6), abs=0.15)
    assert (
        "Measure it again" in fault["message"] and fault["message"] in (tmp_path / "report.html").read_text()
    )


def test_each_tag_is_analysed_as_if_alone(tmp_path):
    files = write(replace(CASES["two-tags"], seconds=5), tmp_path)
    both, alone = analyze(*files, tmp_path), analyze(*files, tmp_path, "--tag", "T2")
    assert [each["tag"] for each in both["tags"]] == ["T1", "T2"] and both["tags"][1:] == alone["tags"]
    with pytest.raises(RuntimeError, match="--tag"):
        analyze(*files, tmp_path, "--truth", truth_file(tmp_path))


def test_a_log_with_too_many_tags_says_so():
    problems = Problems()
    records = (Record(k / 10, "A1", 3.0, tag=f"T{k}") for k in range(MAX_TAGS + 5))
    summaries = summarise(records, lambda: LogSummary(["log"], PROFILES["dw1000"], problems))
    assert len(summaries) == MAX_TAGS and "pick another with --tag" in str(*problems)


@pytest.mark.slow
def test_the_smoothed_track_is_reported_on_request(tmp_path):
    files, truth = write(replace(SHORT, offset=0.2), tmp_path), truth_file(tmp_path)
    filtered, smoothed = (
        analyze(*files, tmp_path, "--truth", truth, *more)["tags"][0] for more in ([], ["--smooth"])
    )
    assert smoothed["track"]["smoothed"] and smoothed["track"]["rmse"] < 0.8 * filtered["track"]["rmse"]
    assert smoothed["track"]["calibration"]["offset"] == pytest.approx(0.2, abs=0.1)
    assert [each["median_residual"] for each in smoothed["anchors"]] == pytest.approx([0.2] * 4, abs=0.05)


@pytest.mark.parametrize(
    ("shift", "echo", "named"), [(0, 0, False), (0.4, 0, True), (-0.4, 0, True), (-1.5, 4, False)]
)
def test_a_steady_gap_between_the_first_paths_is_named_unless_the_chip_took_an_echo(shift, echo, named):
    radio, rng, axis = PROFILES["dw1000"], np.random.default_rng(0), CHIP_TAP * np.arange(48)
    summary = LogSummary(["log"], radio, Problems())
    for k in range(30):
        distance = 5 + k / 50
        taps = radio.pulse(axis - distance - shift) + echo * radio.pulse(axis - distance)
        summary.add(
            Record(k / 10, "A1", distance, 0.0, CHIP_TAP, taps + rng.normal(0, 0.01, 96).view(complex))
        )
    gaps = [fault.size["gap"] for fault in Verdict(summary).faults() if fault.name == "first-path-gap"]
    assert gaps == [pytest.approx(shift, abs=0.05)] * named


@pytest.mark.parametrize(("taps", "named"), [(0, False), (1.3, True), (-1.3, True)])
def test_a_simulated_walk_s_shifted_cirs_are_named(taps, named):
    walked = simulate(scenario("dw1000", 0), 0)
    summary = LogSummary(["log"], walked.site.radio, Problems())
    summary.read(replace(r, start=r.start + taps * r.step) for r in walked.records[:200])
    gaps = [fault.size["gap"] for fault in Verdict(summary).faults() if fault.name == "first-path-gap"]
    assert gaps == [pytest.approx(taps * CHIP_TAP, abs=0.1)] * named


def test_the_learnt_calibration_and_the_height_are_reported(tmp_path):
    anchors = {"A1": (0, 0, 3), "A2": (8, 0, 0.3), "A3": (8, 6, 3), "A4": (0, 6, 0.3), "A5": (4, 2, 3.5)}
    log, site = write(replace(SHORT, anchors=anchors, height=1.6, offset=0.2), tmp_path)
    site.write_text(site.read_text().replace("[tag]", "[tag]\nvertical_accel = 1.0"))
    track = analyze(log, site, tmp_path, "--truth", truth_file(tmp_path, z=1.6))["tags"][0]["track"]
    assert track["median_height"] == pytest.approx(1.6, abs=0.1) and 0 < track["height_rmse"] < 0.2
    assert track["calibration"]["offset"] == pytest.approx(0.2, abs=0.1)
    html = (tmp_path / "report.html").read_text()
    assert all(words in html for words in ('alt="Height"', "Height error", "range offset +0."))


def test_an_anchor_that_the_tracker_has_just_left_out_keeps_the_verdict_from_green(tmp_path):
    report = analyze(*write(replace(CASES["frozen"], seconds=9.5), tmp_path), tmp_path)
    assert report["verdict"] == "doubtful" and "leaves out anchor A2" in report["tags"][0]["doubts"][0]
    assert "m/s^2, frozen anchor A2 left out<" in (tmp_path / "report.html").read_text()


QUICK = ("anchor-1m-out", "neighbours-swapped", "frozen", "offset+1.0m", "car-2Hz", "round-each-2s")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_a_mistake_is_warned_of_and_named_or_does_no_harm(tmp_path, name):
    outcome = run(case := CASES[name], tmp_path)
    assert outcome.serves(case), (outcome.rmse, outcome.warnings, outcome.faults)
    if case.cause and name in QUICK:
        assert outcome.warnings and case.cause in outcome.faults
