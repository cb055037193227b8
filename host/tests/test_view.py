"""The scene, its picture on a terminal, and its server."""

import io
import json
import math
import pickle
import socket
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path
from time import monotonic
from urllib.parse import urlsplit

import numpy as np
import pytest
from rich.console import Console
from saved_files import SITE, as_csv, save, standing
from waiting import wait_for

from uwbtrack import InputError, Record, console
from uwbtrack.cli import main
from uwbtrack.commands._watching import page
from uwbtrack.engines import Fleet, make_engine
from uwbtrack.sim import scenario, simulate
from uwbtrack.site.file import site_toml
from uwbtrack.view import terminal
from uwbtrack.view.scene import Scene
from uwbtrack.view.server import serve
from uwbtrack.view.snapshot import snapshot


def watched(records, site=SITE, engine="fixed"):
    scene, fleet = Scene(site), Fleet(lambda: make_engine(site, engine))
    scene.engines = fleet.engines
    for fix in fleet.run(scene.watch_records(records)):
        scene.add_fix(fix)
    aged(scene, -math.inf)  # however slow the machine is
    return scene


def aged(scene, seconds):
    for tag in scene.tags.values():
        tag.arrival = monotonic() - seconds
    return scene


def on_terminal(scene, progress=None):
    Console(file=(text := io.StringIO()), width=120).print(terminal.picture(scene, progress))
    return text.getvalue().splitlines()


def get(url, path, **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request("GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()})
        answer = connection.getresponse()
        return answer.status, answer.headers, answer.read()


def test_the_terminal_shows_position_rates_silent_links_and_progress():
    records = [record for record in standing(rounds=50) if record.anchor != "A4" or record.t < 2]
    lines = on_terminal(watched(records), 0.25)
    assert lines[0].startswith("4.9 s  tracking  x 3.0")
    assert lines[3].split()[:4] == ["A3", "10.0", "Hz", "LOS"] and "clear" in lines[3]
    assert lines[4].split() == ["A4", "silent"] and lines[5].endswith("25%")


def test_when_records_stop_neither_the_status_nor_a_rate_is_shown():
    scene = aged(watched(standing()), 7)
    (line,) = on_terminal(scene)
    assert "no record for" in line and "tracking" not in line and snapshot(scene)["stopped"] >= 7


def test_slow_rounds_are_no_silence():
    scene = watched([replace(record, t=record.t * 200) for record in standing()])
    assert not aged(scene, 21).stopped_for() and aged(scene, 81).stopped_for()


def test_a_stop_and_a_return_are_each_announced_once():
    scene, said = aged(watched(standing()), 6), []
    with terminal.announcing_silence(scene, said.append):
        wait_for(lambda: said)
        aged(scene, -math.inf)
        wait_for(lambda: len(said) > 1)
    assert [message[:24] for message in said] == ["the records have stopped", "records are coming again"]


@pytest.mark.parametrize("engine", ["fixed", "ekf"])
def test_a_clear_links_cir_has_both_first_paths_at_its_rise(engine):
    run = simulate(replace(scenario("dw1000"), duration=2.0))
    for link in snapshot(watched(run.records, run.site, engine))["links"]:
        cir = link["cir"]
        rise = cir["start"] + cir["step"] * np.argmax(np.array(cir["levels"]) > 25)
        assert (cir["chip"], cir["ours"]) == pytest.approx((rise, rise), abs=0.45)


def test_an_old_cir_is_shown_with_its_age_and_the_range_that_was_expected_then():
    run = simulate(replace(scenario("dw1000"), duration=3.5))
    records = [each if each.t < 1 else replace(each, start=None, taps=None) for each in run.records]
    link = snapshot(watched(records, run.site))["links"][0]
    assert link["range"] > link["cir"]["chip"] + 1.5 and link["cir_age"] == pytest.approx(2.55, abs=0.15)
    assert link["expected"] == pytest.approx(link["cir"]["chip"], abs=0.3)


def test_a_page_gets_only_the_trail_that_it_lacks():
    scene = watched(standing())
    trail = snapshot(scene, since=scene.serial - 3)["tags"][0]["trail"]
    assert [point[0] for point in trail] == [2.7, 2.8, 2.9]


@pytest.mark.parametrize("taps", [np.zeros(32), np.full(32, 1e300), np.ones(1)], ids=["zero", "huge", "one"])
def test_odd_cirs_and_a_tag_that_is_not_found_are_valid_json(taps):
    scene = Scene(SITE)
    list(
        scene.watch_records([Record(0.0, "A3", 2.0, 0.0, 0.3, taps), Record(0.0, "A4", None, 0.0, 0.3, taps)])
    )
    assert json.loads(json.dumps(snapshot(scene), allow_nan=False))["links"][2]["state"] == "heard"


def test_the_scene_does_not_grow():
    short, long = (len(pickle.dumps(watched(standing(rounds=rounds)).tags)) for rounds in (600, 1800))
    assert long < 1.01 * short


def test_only_the_views_own_page_can_read_the_scene():
    with serve(watched(standing())) as url:
        status, headers, body = get(url, "/state", Host="localhost:9", Sec_Fetch_Site="same-origin")
        assert status == 200 and json.loads(body)["tags"][0]["fix"]["t"] == 2.9
        assert "Access-Control-Allow-Origin" not in headers
        assert "frame-ancestors 'none'" in get(url, "/")[1]["Content-Security-Policy"]
        for foreign in ({"Host": "localhost.example"}, {"Sec_Fetch_Site": "cross-site"}):
            assert get(url, "/state", **foreign)[0] == 403
        assert {get(url, path)[0] for path in ("/../server.py", "/state?tag=x", "/page")} == {404}
        assert json.loads(get(url, "/state?tag=7&since=0")[2])["links"] == []
        with (
            pytest.raises(InputError, match="cannot serve the view on port"),
            serve(Scene(SITE), urlsplit(url).port),
        ):
            pass


def test_a_browser_that_reads_nothing_holds_up_nobody():
    scene = watched(standing(rounds=400))
    with serve(scene) as url, socket.create_connection(("127.0.0.1", urlsplit(url).port)) as stuck:
        stuck.sendall(b"GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        assert len(list(scene.watch_records(standing()))) == 120
        assert get(url, "/state")[0] == 200


def test_with_no_browser_the_track_is_the_same(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save(Path("site.toml"), site_toml(SITE))
    save(Path("log.csv"), as_csv(standing()))
    assert main(["track", "log.csv", "--site", "site.toml"]) == 0
    expected = capsys.readouterr().out
    assert main(["track", "log.csv", "--site", "site.toml", "--view", "--speed", "inf"]) == 0
    out, err = capsys.readouterr()
    assert out == expected and err.startswith("the view is at http://127.0.0.1:")


@pytest.mark.parametrize("engine", ["fixed:particles=1", "AL1", "smooth"])
def test_the_demo_does_not_show_another_engine_than_was_asked_for(engine, capsys):
    assert main(["demo", "--view", "--speed", "inf", "--engine", engine]) == 2
    assert capsys.readouterr().err.endswith(f"with no settings, and not {engine}\n")


def test_ctrl_c_as_soon_as_it_is_asked_for_ends_a_replay_well(monkeypatch):
    said = []

    def say(message):
        said.append(message)
        if "Ctrl-C" in message:
            raise KeyboardInterrupt

    monkeypatch.setattr(console, "is_terminal", lambda: True)
    monkeypatch.setattr(console, "say", say)
    try:
        with page(Scene(SITE), 0, replay=True, open_browser=False):
            pass
    except KeyboardInterrupt:
        pytest.fail("the finished run counts as interrupted")
    assert "the view stays until Ctrl-C" in said[-1]
