"""The view's page, in headless Chromium."""

import csv
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browser import address, chromium, lacking
from live_command import Running
from saved_files import SITE, save, standing
from waiting import wait_for

from uwbtrack.cli import main
from uwbtrack.formats.jsonl import format_record
from uwbtrack.site.file import load_site, site_toml

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("chromium")]

# What a viewer sees at one instant. Positions are in the window's pixels.
LOOK = """
const all = (selector) => [...document.querySelectorAll(selector)];
const texts = (selector) => all(selector).map((element) => element.textContent);
const origin = (element) => [element.getScreenCTM().e, element.getScreenCTM().f];
const axes = (e) => [[e.rx, "a", "b"], [e.ry, "c", "d"]].map(
  ([r, u, v]) => [r.baseVal.value * e.getScreenCTM()[u], r.baseVal.value * e.getScreenCTM()[v]]);
return {
  time: Number(texts("[data-name=time] b")[0] ?? -1), status: texts("#readout .badge")[0],
  anchors: all(".anchor").map(origin), tags: all(".tag circle").map(origin),
  ellipses: all(".tag ellipse").map(axes),
  states: texts("#links .badge"), names: texts("#plan .name"), buttons: texts("button"),
  paths: all("line.chip, line.ours").length, dashed: all("line.link.blocked").length,
  notice: texts("#notice")[0], warnings: texts("#warnings li"), images: all("img").length,
  loaded: performance.getEntriesByType("resource").map((entry) => entry.name),
};
"""


@pytest.fixture(scope="module")
def browser(missing):
    if reason := lacking():
        missing(reason)
    with chromium() as driver:
        yield driver


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, browser):
    monkeypatch.chdir(tmp_path)
    yield
    browser.get("about:blank")
    assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []


def look_until(browser, run, condition):
    """Every look at the page, up to the first for which `condition` holds."""
    looks = []

    def look():
        if not (looks and condition(looks[-1])):
            looks.append(browser.execute_script(LOOK))
        return condition(looks[-1])

    run.until(look)
    return looks


def to_metres(look, site):
    """The matrix that takes a row of u, v and 1 to x and y, by where the anchors are drawn."""
    pixels = np.c_[look["anchors"], np.ones(len(site.anchors))]
    return np.linalg.lstsq(pixels, [(anchor.x, anchor.y) for anchor in site.anchors], rcond=None)[0]


def test_a_replay_shows_the_tag_where_the_track_has_it(browser):
    Path("walk.toml").write_text('base = "dw1000"\n[receiver]\nin_turn = false\ndrop = 0\n')
    assert main(["simulate", "walk.toml", "--out", ".", "--duration", "16"]) == 0
    with Running("track", "records.jsonl", "--site", "site.toml", "--view", "-o", "track.csv") as run:
        browser.get(url := address(run))
        looks = look_until(browser, run, lambda look: look["notice"] == "The replay has ended.")
        assert run.end(None) == 0
    site, rows = load_site("site.toml"), list(csv.DictReader(Path("track.csv").read_text().splitlines()))
    rows = {round(float(row["t"]), 1): row for row in rows}

    looks = [look for look in looks if look["tags"]]
    assert len({look["time"] for look in looks}) > 3 and looks[-1]["time"] == 15.9
    for look in looks:
        row, matrix = rows[look["time"]], to_metres(look, site)
        assert matrix[0, 0] > 0 and matrix[1, 1] == pytest.approx(-matrix[0, 0])
        assert [*look["tags"][0], 1] @ matrix == pytest.approx([float(row["x"]), float(row["y"])], abs=0.002)

        sx, sy, rho = (float(row[name]) for name in ("sigma_x", "sigma_y", "rho"))
        axes = look["ellipses"][0] @ matrix[:2]
        covariance = [[sx * sx, rho * sx * sy], [rho * sx * sy, sy * sy]]
        assert axes.T @ axes == pytest.approx(5.991 * np.array(covariance), rel=0.01, abs=1e-5)

        sight = [float(row[f"los_{anchor.id}"]) for anchor in site.anchors]
        assert all(
            (s == "clear") == (p > 0.5) for s, p in zip(look["states"], sight, strict=True) if p != 0.5
        )
        assert look["dashed"] == look["states"].count("blocked")
    assert any(look["dashed"] for look in looks) and looks[-1]["paths"] == 8
    assert all(name.startswith(url) for name in looks[-1]["loaded"])


def test_a_stream_shows_its_tags_as_text_its_warnings_and_its_stop(browser):
    markup = "<img src=x>"
    site = replace(SITE, anchors=(*SITE.anchors[:3], replace(SITE.anchors[3], id=markup)))
    save(Path("site.toml"), site_toml(site))
    walks = [[replace(r, tag=tag) for r in standing(x, site=site)] for tag, x in ((markup, 2), ("T2", 6))]
    records = [record for pair in zip(*walks, strict=True) for record in pair]
    records.insert(150, replace(records[150], anchor=f"{markup}2"))

    arguments = "track", "-", "--site", "site.toml", "--view", "-o", "track.csv"
    with Running(*arguments, stdin=subprocess.PIPE, encoding="utf-8") as run:
        browser.get(address(run))
        look_until(browser, run, lambda look: look["notice"] == "Waiting for records.")
        print(*map(format_record, records), sep="\n", file=run.process.stdin, flush=True)
        look = look_until(browser, run, lambda look: "records have stopped" in look["notice"])[-1]
        assert look["status"] == "last fix" and look["images"] == 0
        assert look["buttons"] == [markup, "T2"] and look["names"].count(markup) == 2
        assert any(f"{markup}2" in warning for warning in look["warnings"])
        places = np.c_[look["tags"], [1, 1]] @ to_metres(look, site)
        assert places == pytest.approx(np.array([[2, 2], [6, 2]]), abs=0.15)

        browser.find_elements("tag name", "button")[1].click()
        x = "return Number(document.querySelector('[data-name=x] b').textContent)"
        run.until(lambda: browser.execute_script(x) > 5)
        run.until("the records have stopped")
    wait_for(lambda: "does not answer" in browser.execute_script(LOOK)["notice"])


def test_the_plan_stays_still_as_digits_and_signs_come_and_go(browser):
    save(Path("site.toml"), site_toml(SITE))
    walks = [
        [replace(r, tag=tag) for r in standing(*at)] for tag, at in (("near", (3, 2)), ("far", (-11, -12)))
    ]
    records = [record for pair in zip(*walks, strict=True) for record in pair]
    places = """
    const parts = [...document.querySelectorAll("#readout > div, #plan")];
    const boxes = parts.map((part) => part.getBoundingClientRect());
    return [document.querySelector("[data-name=y] b")?.textContent ?? "", boxes.map((box) => [box.x, box.y])];
    """
    arguments = "track", "-", "--site", "site.toml", "--view", "-o", "track.csv"
    with Running(*arguments, stdin=subprocess.PIPE, encoding="utf-8") as run:
        browser.get(address(run))
        print(*map(format_record, records), sep="\n", file=run.process.stdin, flush=True)
        look_until(browser, run, lambda look: "records have stopped" in look["notice"] and look["time"] > 2)
        short, before = browser.execute_script(places)
        browser.find_elements("tag name", "button")[1].click()
        run.until(lambda: len(browser.execute_script(places)[0]) == len(short) + 2)
        assert browser.execute_script(places)[1][:3] == before[:3]
        assert browser.execute_script(places)[1][-1] == before[-1]


def test_the_demo_needs_no_file(browser):
    with Running("demo", "--view", "--speed", "2") as run:
        browser.get(address(run))
        look_until(browser, run, lambda look: look["dashed"] and look["paths"] == 8)
    assert not list(Path().iterdir())
