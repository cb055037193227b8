"""What `track` writes: its formats, its columns for height and tags, and `--rate` and `--speed`."""

import csv
import io
import json
import math
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from saved_files import SITE, save, standing, walking

from uwbtrack import Fix, InputError, Record, Status, Tracker, load_site, read_records
from uwbtrack.cli import main
from uwbtrack.formats.jsonl import format_record
from uwbtrack.site.file import site_toml
from uwbtrack.tracks import pacing
from uwbtrack.tracks.file import write_track
from uwbtrack.tracks.scoring import SETTLE, score
from uwbtrack.tracks.truth import load_truth

FIX = Fix(1.5, 3.0, -2.0, 0.5, 0.0, 0.1, 0.2, 0.0, Status.TRACKING, (1.0, 1.0, 0.25, 1.0))
SIGHT = "los_0x0001,los_Küche,los_A3,los_A4"


def jsonl(*walks):
    records = sorted((record for walk in walks for record in walk), key=lambda record: record.t)
    return "".join(f"{format_record(record)}\n" for record in records)


def tagged(tag, x=3.0, start=0.0):
    return [replace(record, tag=tag) for record in standing(x) if record.t >= start]


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def track(tmp_path, monkeypatch, capsys):
    """Tracks the text of a log, from a file or as standard input."""
    monkeypatch.chdir(tmp_path)
    save(Path("site.toml"), site_toml(replace(SITE, height=0.25)))

    def run(log, *options, stream=False):
        with save(Path("log.jsonl"), log).open() as file:
            monkeypatch.setattr(sys, "stdin", file)
            code = main(["track", "-" if stream else "log.jsonl", "--site", "site.toml", *options])
        return code, *capsys.readouterr()

    return run


def test_json_lines_and_tum_hold_what_the_csv_does(track):
    log = jsonl(standing()[:1] + standing()[4:])  # so that the first row has no position
    expected = rows(track(log)[1])
    assert expected[0]["x"] == "" and expected[-1]["x"] != ""
    assert track(log, "-o", "t.JSONL") == track(log, "-o", "t.tum") == (0, "", "")

    text = Path("t.JSONL").read_text("utf-8")
    assert text == track(log, "--out-format", "jsonl")[1]
    for row, line in zip(expected, text.splitlines(), strict=True):
        values = [(k, v if k == "status" else float(v) if v else None) for k, v in row.items()]
        assert list(json.loads(line).items()) == values
    poses = [[float(row[key]) for key in "txy"] + [0.25, 0, 0, 0, 1] for row in expected if row["x"]]
    assert np.loadtxt("t.tum").tolist() == poses


def test_any_other_suffix_is_csv(track):
    track(jsonl(standing()), "-o", "t.json")
    assert Path("t.json").read_text("utf-8").startswith("t,x,y,")


def test_the_height_and_the_tag_follow_the_released_columns():
    fix, site = FIX._replace(z=1.25, vz=-0.5, sigma_z=0.3, tag="a,b"), replace(SITE, vertical_accel=1.0)
    write_track(stream := io.StringIO(), site, [fix], tagged=True)
    header, row = stream.getvalue().splitlines()
    assert header == f"t,x,y,vx,vy,sigma_x,sigma_y,rho,status,{SIGHT},z,vz,sigma_z,tag"
    assert row.endswith(',0.250,1.000,1.250,-0.500,0.300,"a,b"')
    write_track(stream := io.StringIO(), site, [fix], form="tum")
    assert stream.getvalue() == "1.5 3.000 -2.000 1.250 0 0 0 1\n"


@pytest.mark.parametrize("options", [(), ("--smooth",)], ids=["live", "smooth"])
def test_a_tracked_height_reaches_every_format(track, options):
    def height(t):
        return 1.2 + 0.6 * math.sin(t / 2)

    anchors = tuple(replace(each, z=z) for each, z in zip(SITE.anchors, (0, 4, 0, 4), strict=True))
    site = replace(SITE, anchors=anchors, height=1.2, vertical_accel=1.0)
    save(Path("site.toml"), site_toml(site))
    log = jsonl(walking(height=height, site=site))
    expected = [row for row in rows(track(log, *options)[1]) if row["x"]]
    errors = [float(row["z"]) - height(float(row["t"])) for row in expected]
    assert np.sqrt(np.mean(np.square(errors))) < 0.15  # the site's height would be 0.42 m off

    lines = map(json.loads, track(log, *options, "--out-format", "jsonl")[1].splitlines())
    names = ("z", "vz", "sigma_z")
    values = [[float(row[name]) for name in names] for row in expected]
    assert [[line[name] for name in names] for line in lines if line["x"] is not None] == values
    poses = np.loadtxt(io.StringIO(track(log, *options, "--out-format", "tum")[1]))
    assert poses[:, 3].tolist() == [z for z, _, _ in values]


def test_write_track_does_not_mix_tags():
    with pytest.raises(InputError, match="cannot keep a, b apart"):
        write_track(io.StringIO(), SITE, [FIX._replace(tag="a"), FIX._replace(tag="b")])


@pytest.mark.parametrize("stream", [False, True], ids=["file", "stream"])
def test_a_tag_that_comes_late_has_its_own_rows(track, stream):
    log = jsonl(tagged("one"), tagged("two", x=6.0, start=2.0))
    code, out, err = track(log, stream=stream)
    assert (code, err) == (0, "") and out.partition("\n")[0].endswith(f"{SIGHT},tag")
    for tag in ("one", "two"):
        alone = rows(track(log, "--tag", tag, stream=stream)[1])
        assert "tag" not in alone[0]
        assert [row for row in rows(out) if row["tag"] == tag] == [row | {"tag": tag} for row in alone]


def test_a_file_of_one_named_tag_has_no_tag_column(track):
    assert track(jsonl(tagged("one"))) == track(jsonl(standing()))


def test_smoothing_gives_the_same_rows_with_a_position_in_each(track):
    log = jsonl(tagged("one")[:1] + tagged("one")[4:], tagged("two", x=6.0))
    live, smoothed = rows(track(log)[1]), rows(track(log, "--smooth")[1])
    assert [(row["t"], row["tag"]) for row in smoothed] == [(row["t"], row["tag"]) for row in live]
    assert list(smoothed[0]) == list(live[0]) and not live[0]["x"]
    expected = [{"one": 3, "two": 6}[row["tag"]] for row in live]
    assert [float(row["x"]) for row in smoothed] == pytest.approx(expected, abs=0.15)


def test_a_dwm1001s_log_needs_no_site(tmp_path, capsys):
    line = "CD37[0.00,0.00,0.00]=3.61 1495[8.00,0.00,0.00]=5.39 "
    line += "592F[8.00,6.00,0.00]=6.40 5B01[0.00,6.00,0.00]=5.00\n"
    assert main(["track", str(save(tmp_path / "les.log", line * 30)), "--interval", "0.1"]) == 0
    last = rows(capsys.readouterr().out)[-1]
    assert (float(last["x"]), float(last["y"])) == pytest.approx((3, 2), abs=0.1) and "los_CD37" in last


@pytest.mark.parametrize(
    "options", [(), ("--smooth",), ("--speed", "inf")], ids=["plain", "smooth", "replay"]
)
def test_ranges_that_contradict_the_site_point_to_analyze(track, options):
    swap = {"A3": "A4", "A4": "A3"}
    walk = [replace(r, t=k / 10) for k in range(100) for r in standing(1 + k / 20, 1 + k / 50, rounds=1)]
    code, _, err = track(jsonl(replace(r, anchor=swap.get(r.anchor, r.anchor)) for r in walk), *options)
    assert code == 0 and "uwbtrack analyze" in err
    assert track(jsonl(walk), *options)[2] == ""


def test_tum_takes_one_tag(track):
    log = jsonl(tagged("one"), tagged("two", x=6.0, start=2.0))
    code, _, err = track(log, "-o", "t.tum")
    assert code == 2 and "pick it with --tag" in err and not Path("t.tum").exists()
    code, _, err = track(log, "-o", "t.tum", stream=True)
    assert code == 0 and err.count("the tag two is left out") == 1
    assert np.loadtxt("t.tum")[-10:, 1] == pytest.approx([3.0] * 10, abs=0.1)


def test_rate_keeps_the_same_rows_but_fewer(track):
    log = jsonl(tagged("one"), tagged("two", x=6.0, start=0.3))
    whole, thin = rows(track(log)[1]), rows(track(log, "--rate", "2")[1])
    assert [row["t"] for row in thin if row["tag"] == "two"] == ["0.3", "0.8", "1.3", "1.8", "2.3", "2.8"]
    assert len(thin) == 12 and all(row in whole for row in thin)


def test_the_rate_of_the_records_thins_nothing_in_unix_time():
    fixes = [FIX._replace(t=round(1.7e9 + 0.03 + k / 10, 2)) for k in range(1000)]
    assert list(pacing.thinned(fixes, 10)) == fixes


def test_a_replay_keeps_to_its_clock_and_cuts_long_pauses(monkeypatch):
    class Clock:
        now = 50.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    monkeypatch.setattr(pacing, "time", clock := Clock())
    seen = []
    for _ in pacing.paced((Record(t, "A") for t in (100, 100, 101, 102, 9000, 5, 9001)), speed=2):
        seen.append(clock.now - 50)
        clock.now += 0.125  # the tracker's own time does not add up
    assert seen == [0, 0.125, 0.5, 1, 11, 11.125, 11.5]


def test_speed_paces_the_command_and_changes_no_row(track, monkeypatch):
    expected, waits = track(jsonl(standing())), []
    monkeypatch.setattr(pacing.time, "sleep", waits.append)
    assert track(jsonl(standing()), "--speed", "0.1") == expected
    assert waits and 0 < max(waits) <= 29


@pytest.mark.slow
def test_evo_reads_the_tum_file_and_finds_our_rmse(tmp_path, monkeypatch, missing):
    evo_ape = shutil.which("evo_ape", path=Path(sys.executable).parent) or missing("evo is not installed")
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", "dw1000", "--out", "."]) == 0
    assert main(["track", "records.jsonl", "--site", "site.toml", "--out", "track.tum"]) == 0
    truth, site = load_truth("truth.csv"), load_site("site.toml")
    late = truth.t >= truth.t[0] + SETTLE
    np.savetxt("truth.tum", [[*row, 0, 0, 0, 0, 1] for row in np.c_[truth.t, truth.x, truth.y][late]])

    command = [evo_ape, "tum", "truth.tum", "track.tum", "--t_max_diff", "0.0001"]
    report = subprocess.check_output(command, text=True, env=os.environ | {"HOME": str(tmp_path)})
    ours = score(list(Tracker(site).track(read_records("records.jsonl", site=site))), truth).rmse
    assert float(re.search(r"rmse\s+(\S+)", report)[1]) == pytest.approx(ours, abs=2e-4) and ours > 0.01
