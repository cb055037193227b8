"""The released arguments and defaults of `uwbtrack`, used as a program of that time uses them."""

import json
from copy import deepcopy
from dataclasses import replace

import pytest
from saved_files import SITE, as_csv, save, standing

from uwbtrack import Anchor, Site
from uwbtrack.boards import BoardOptions
from uwbtrack.boards.alone import RadioOptions
from uwbtrack.commands.demo import demo
from uwbtrack.commands.track import track
from uwbtrack.site.file import site_toml


def test_the_default_interval_reads_as_a_number():
    interval = BoardOptions().interval
    assert (1 / interval, json.dumps(interval), BoardOptions.interval) == (10, "0.1", 0.1)
    assert BoardOptions() == BoardOptions(interval=0.1)


@pytest.mark.filterwarnings("ignore:.*cannot carry")
def test_the_default_interval_is_still_chosen_when_it_is_passed_on():
    def chosen(options):
        site = Site(tuple(Anchor(str(k), k, k * k) for k in range(1, 5)))
        return RadioOptions(options, "1").settings(site)["radio_interval"]

    usual = BoardOptions()
    assert chosen(BoardOptions("qorvo", interval=usual.interval)) == "150"
    assert chosen(replace(deepcopy(usual), board="qorvo")) == "150"
    assert chosen(BoardOptions("qorvo", interval=0.1)) == "100"


def test_demo_takes_its_arguments_in_order(tmp_path, capsys):
    demo(tmp_path / "demo.svg", 3, "float")
    assert "<svg" in (tmp_path / "demo.svg").read_text() and "uwbtrack (float)" in capsys.readouterr().out
    with pytest.raises(TypeError, match="at most 3"):
        demo(tmp_path / "demo.svg", 3, "float", True)


def test_track_takes_its_arguments_by_name(tmp_path):
    site, log = save(tmp_path / "site.toml", site_toml(SITE)), save(tmp_path / "log", as_csv(standing()))
    track(inputs=[str(log)], site=site, out=tmp_path / "track.csv", engine="ekf", range_unit="m")
    assert len((tmp_path / "track.csv").read_text().splitlines()) == 31
