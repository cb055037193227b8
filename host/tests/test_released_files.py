"""The sites, records, truth and track that the released version wrote, and the options that it took."""

import csv
import re
import tomllib
from pathlib import Path

import pytest

from uwbtrack import load_site
from uwbtrack.cli import main
from uwbtrack.site.file import site_toml
from uwbtrack.tracks.truth import load_truth

RELEASED = Path(__file__).parent / "released"
CALIBRATED = Path(__file__).parents[2] / "hil_tests" / "released" / "calibrated.toml"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("path", [RELEASED / "walk.toml", CALIBRATED], ids=lambda path: path.name)
def test_a_site_keeps_every_value(path):
    assert tomllib.loads(site_toml(load_site(path))) == tomllib.loads(path.read_text())


def test_records_convert_to_the_same_bytes(tmp_path):
    log, out = RELEASED / "records.jsonl", tmp_path / "records.jsonl"
    assert main(["convert", str(log), "--strict", "--out", str(out)]) == 0
    assert out.read_bytes() == log.read_bytes()


def test_a_truth_file_is_read_whole():
    truth = load_truth(RELEASED / "truth.csv", strict=True)
    written = [(float(row["t"]), float(row["x"]), float(row["y"])) for row in rows(RELEASED / "truth.csv")]
    assert list(zip(truth.t, truth.x, truth.y, strict=True)) == written


def test_a_track_keeps_its_columns_and_its_rows(tmp_path):
    out = tmp_path / "track.csv"
    assert main(["track", str(RELEASED / "records.jsonl"), "--site", str(CALIBRATED), "--out", str(out)]) == 0
    new, old = rows(out), rows(RELEASED / "track.csv")
    assert [(list(row), row["t"]) for row in new] == [(list(row), row["t"]) for row in old]
    assert [float(new[-1][k]) for k in "xy"] == pytest.approx([float(old[-1][k]) for k in "xy"], abs=0.2)


@pytest.mark.parametrize("line", (RELEASED / "flags.txt").read_text().splitlines(), ids=lambda line: line[:9])
def test_a_command_keeps_its_options(line, capsys):
    command, options = line.split(":")
    assert main([command, "--help"]) == 0
    assert set(options.split()) <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))
