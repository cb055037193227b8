"""Scenario files, and `uwbtrack simulate`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from uwbtrack.cli import main
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.formats import read_records
from uwbtrack.sim import NO_FAULTS, Faults, scenario, simulate
from uwbtrack.sim.faults import CHIP_FAULTS
from uwbtrack.sim.model import Blockage, Dense, DirectPath, Receiver, Scenario, Walk, Wall
from uwbtrack.sim.scenario_file import read_scenario
from uwbtrack.site import Anchor, Site
from uwbtrack.site.file import load_site, site_toml
from uwbtrack.tracks.truth import load_truth

SITE = Site((Anchor("Küche", 0, 0), Anchor("0x0002", 8, 0), Anchor("A3", 8, 6)))
FULL = """\
site = "site.toml"
duration = 4
[direct]
snr = [40, 41, 42.5]
[dense]
bias = 0.5
[receiver]
kind = "chip"
in_turn = true
[[walk]]
waypoints = [[1, 1], [6.5, 4]]
[[wall]]
start = [-1, -1]
end = [9, -1]
[[blockage]]
start = 1
end = 2.5
anchors = ["Küche", "2"]
"""
EXPECTED = Scenario(
    SITE,
    (Walk(((1, 1), (6.5, 4))),),
    4.0,
    DirectPath((40, 41, 42.5)),
    Dense(bias=0.5),
    (Wall((-1, -1), (9, -1)),),
    (Blockage(1, 2.5, ("Küche", "0x0002")),),
    Receiver("chip", in_turn=True),
)
BASE = 'base = "dense"\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("site.toml").write_text(site_toml(SITE), encoding="utf-8")


def read(text, encoding="utf-8"):
    Path("walk.toml").write_bytes(text.encode(encoding))
    return read_scenario(Path("walk.toml"))[0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (FULL, "utf-8"),
        (FULL, "utf-8-sig"),
        (FULL.replace("\n", "\r\n\r\n"), "utf-16"),
        ("A walk through the kitchen\n" + FULL, "utf-8"),
        (FULL.replace("[[walk]]", "[[Walk]]").replace("in_turn", "In-Turn").replace("chip", "Chip"), "utf-8"),
    ],
)
def test_every_table_is_read_however_it_was_saved(text, encoding):
    assert read(text, encoding) == EXPECTED


def test_a_base_gives_what_the_file_leaves_out():
    base = scenario("dense")
    expected = replace(base, dense=replace(base.dense, fall=3.0), blockages=())
    assert read(BASE + "blockage = []\n[dense]\nfall = 3") == expected


def test_faults_are_set_changed_or_switched_off():
    assert read(BASE + "[faults]\nscale = [1, 1.07]").faults == Faults(scale=(1, 1.07))
    assert read('base = "dw1000"\n[faults]\noffset = 1').faults == replace(CHIP_FAULTS, offset=1.0)
    assert read('base = "dw1000"\nfaults = false').faults == NO_FAULTS
    assert read(BASE + "faults = true").faults == CHIP_FAULTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a scenario begins with"),
        (site_toml(SITE), "belong in a site file"),
        ('base = "dens"', "did you mean 'dense'"),
        ("site = 3", "name of a site file"),
        ('site = "site.toml"', r"needs a \[\[walk\]\]"),
        (BASE + "duraton = 3", "did you mean 'duration'"),
        (BASE + "duration = nan", "NaN"),
        (BASE + "[direct]\nsnr = [20, 20]", "2 values for 3 anchors"),
        (BASE + "[receiver]\ntaps = 64.5", r"\[receiver\]: taps must be a whole number"),
        (BASE + "[receiver]\ninterval = 100", "interval must be from 0.001 to 60 s"),
        (BASE + '[receiver]\nin_turn = "yes"', "true or false"),
        (BASE + '[receiver]\nkind = "chip"\ntaps = 16', r"lead \(40\) must be less than taps"),
        (BASE + "[faults]\noffset = [0.3, 0.1]", r"\[least, most\]"),
        (BASE + "[faults]\nscale = 0.02", "scale must be from 0.5 to 2"),
        (BASE + "[walk]\nwaypoints = [[1, 1]]", "double brackets"),
        (BASE + "[[walk]]\nspeed = 1", "walk 1: waypoints is missing"),
        (BASE + "[[walk]]\nwaypoints = [1, 1]", "a list of points"),
        (BASE + "[[walk]]\nwaypoints = [[1,5, 2,5]]", "point 1 of waypoints .* decimal points"),
        (BASE + "[[walk]]\nwaypoints = [[1500, 2500]]", "not cm or mm"),
        (BASE + "[[walk]]\nwaypoints = [[1, 1], [2, 2]]\nspeed = [1, 2]", "and 2 speeds"),
        (BASE + "[[walk]]\nwaypoints = [[1, 1]]\n" * 2, "walk 2 needs a start"),
        (BASE + "[[wall]]\nstart = [1, 1]\nend = [1, 1]", "in the same place"),
        (BASE + "[[wall]]\nstart = [1, 1]\nend = [1, 2]\n" * 13, "limit of 12"),
        (BASE + "[[blockage]]\nstart = 2\nend = 1", "must end after it starts"),
        (BASE + "[[blockage]]\nstart = 1\nend = 5\nevery = 2", "longer than its period"),
        (BASE + '[[blockage]]\nstart = 1\nend = 2\nanchors = ["A4"]', "'A4' is not in the site"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=f"walk.toml.*{message}"):
        read(text)


def test_a_walk_beyond_the_window_is_a_warning():
    with pytest.warns(InputWarning, match="raise taps"):
        read(BASE + "[receiver]\ntaps = 16")


@pytest.mark.parametrize("name", ["dense", "dw1000"])
def test_simulate_writes_the_run_that_bench_tracks(name, monkeypatch):
    monkeypatch.setattr("uwbtrack.sim.simulation._PART", 24)  # so that it comes in several parts
    assert main(["simulate", name, "--seed", "5", "--duration", "2", "--out", "run"]) == 0
    run, truth = simulate(replace(scenario(name), duration=2.0), 5), load_truth("run/truth.csv")
    assert load_site("run/site.toml") == run.site
    assert np.array([truth.t, truth.x]) == pytest.approx(np.array([run.truth.t, run.truth.x]), abs=1e-4)
    for written, made in zip(read_records("run/records.jsonl"), run.records, strict=True):
        assert (written.t, written.anchor, written.range) == (made.t, made.anchor, made.range)
        assert (written.start, written.taps.tolist()) == (made.start, made.taps.tolist())


def test_simulate_replaces_files_only_when_told_and_never_its_input(capsys):
    read(FULL)
    before = Path("site.toml").read_bytes()
    assert main(["simulate", "dense", "--out", "."]) == 2
    assert "--force" in capsys.readouterr().err
    assert main(["simulate", "walk.toml", "--out", ".", "--force"]) == 2
    assert "also an input" in capsys.readouterr().err
    assert Path("site.toml").read_bytes() == before
    assert main(["simulate", "dense", "--duration", "1", "--out", ".", "--force"]) == 0
    assert load_site("site.toml") == scenario("dense").site


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("speculr --out run", "did you mean 'specular'"),
        ("gone.toml --out run", "gone.toml"),
        ("dense --out site.toml", "needs a folder"),
        ("dense --out run --duration nan", "--duration must be over 0"),
    ],
)
def test_simulate_refuses_bad_arguments(args, message, capsys):
    assert main(["simulate", *args.split()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("run").exists()
