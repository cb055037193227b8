"""`uwbtrack analyze`: its figures in words, and its page."""

import base64
import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from saved_files import SITE, as_csv, save, standing

from uwbtrack import Record, engines, read_records
from uwbtrack.analysis import tables
from uwbtrack.analysis.summary import MAX_ANCHORS, LogSummary
from uwbtrack.analysis.waterfall import columns_of
from uwbtrack.cli import main
from uwbtrack.reading.problems import Problems
from uwbtrack.site.file import load_site, site_toml
from uwbtrack.site.radio import CHIP_TAP, PROFILES
from uwbtrack.tracks.scoring import score
from uwbtrack.tracks.truth import load_truth

RADIO = PROFILES["dw1000"]


class Page(HTMLParser):
    """A report as a browser would take it: its tags, its text, and each figure's SVG by title."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.figures = [], "", {}
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, attributes := dict(attrs)))
        if tag == "img":
            image = base64.b64decode(attributes["src"].removeprefix("data:image/svg+xml;base64,"))
            self.figures[attributes["alt"]] = ElementTree.fromstring(image)

    def handle_data(self, data):
        self.text += data

    def words_in(self, title):
        return {text.strip() for text in self.figures[title].itertext()}


@pytest.fixture
def analyze(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and returns what it prints and its page."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        assert main(["analyze", *map(str, arguments), "--out", "report.html"]) == 0
        return capsys.readouterr().out, Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return run


def summary_of(records):
    summary = LogSummary(["board.log"], RADIO, Problems())
    summary.read(records)
    return summary


def json_log(path, *records):
    return save(path, "".join(f"{json.dumps(record)}\n" for record in records))


def test_a_simulated_walk_with_site_and_truth(analyze):
    assert main(["simulate", "dw1000", "--duration", "6", "--out", "."]) == 0
    printed, page = analyze("records.jsonl", "--site", "site.toml", "--truth", "truth.csv")

    site = load_site("site.toml")
    fixes = engines.run(engines.make_engine(site), read_records("records.jsonl", site=site))
    rmse = f"RMSE {score(fixes, load_truth('truth.csv')).rmse:.3f} m"
    assert rmse in printed and rmse in page.text
    assert list(page.figures) == [
        *("Floor plan", "Error", "Line of sight", "Residuals", "Range against time", "Time between records"),
        *(f"Anchor A{k}" for k in (1, 2, 3, 4)),
    ]
    assert {"the chip's first path", "our first path", "the track's distance"} <= page.words_in("Anchor A1")
    links = [value for _, given in page.tags for name, value in given.items() if name in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)


def test_a_real_log(analyze, data_dir):
    printed, page = analyze(data_dir / "captures" / "decaranging_dw1000" / "6.log")
    assert re.search(r"^6 +54 +0\.98 +25 +0 +- +2\.67 .* 54 +1016$", printed, re.MULTILINE)
    assert "Anchor 6" in page.figures and str(data_dir) not in page.text


def test_rates_and_gaps():
    records = [r for r in standing(rounds=101) if not (r.anchor == "A3" and 2 < r.t < 5)]
    records = [r for r in records if not (r.anchor == "A4" and r.t > 8)]
    rows = {row[0]: row[1:7] for row in tables.anchor_table(summary_of(records)).rows}
    assert rows["0x0001"] == ("101", "10.0", "0", "0", "-", "3.61")
    assert rows["A3"] == ("72", "7.1", "0", "1", "3.0", "6.40")
    assert rows["A4"] == ("81", "10.0", "0", "1", "2.0", "5.00")  # it fell silent before the end


def test_residuals_allow_for_offsets_and_heights_and_show_a_blockage(analyze, tmp_path):
    site = replace(SITE, anchors=tuple(replace(a, z=2.0, range_offset=0.5) for a in SITE.anchors))
    records = [
        replace(r, range=np.hypot(r.range, 2.0) + 0.5 + 1.5 * (r.anchor == "A3" and r.t >= 7.5))
        for r in standing(rounds=100)
    ]
    log = save(tmp_path / "log.csv", as_csv([*records, Record(10.0, "stranger", 4.0)]))
    printed, _ = analyze(log, "--site", save(tmp_path / "site.toml", site_toml(site)))
    links = {
        name: list(map(float, row))
        for name, *row in re.findall(r"(\S+) +(\S+) % +([+-]\S+) .* to (\S+)", printed)
    }
    assert links["A4"] == [pytest.approx(100, abs=5), pytest.approx(0, abs=0.03), pytest.approx(0, abs=0.1)]
    assert links["A3"] == [pytest.approx(75, abs=5), pytest.approx(0, abs=0.03), pytest.approx(1.5, abs=0.1)]
    assert "anchor 'stranger' is not in the site" in printed


@pytest.mark.parametrize("start", [-2.0, None])
def test_our_first_path_is_the_weak_one_that_the_chip_missed(start):
    axis, noise = (
        -2.0 + CHIP_TAP * np.arange(64),
        np.random.default_rng(0).normal(0, 0.003, 128).view(complex),
    )
    taps = 0.2 * RADIO.pulse(axis - 5.0) + RADIO.pulse(axis - 7.0) + noise
    (column,) = columns_of(summary_of([Record(0.0, "A1", 7.0, start, CHIP_TAP, taps)]).anchors[0], RADIO)
    if start is None:
        assert np.isnan(column.chip) and column.ours == pytest.approx(7.0 / CHIP_TAP, abs=0.3)
    else:
        assert (column.chip, column.ours) == (7.0, pytest.approx(5.0, abs=0.1))


def test_text_from_a_log_stays_text(analyze, tmp_path):
    names = ["<b>&amp;</b>", '"><i x="', "$\\frac{$", "_a\x1b[2J\u202e"]
    log = json_log(
        tmp_path / "<u>&.jsonl",
        *({"t": k / 10, "anchor": name, "range": 3} for k in range(3) for name in names),
        {"t": 0.3, "anchor": names[1], "step": 0.3, "mag": [0] * 16},
        {"t": 0.3, "anchor": "A1", "range": "<script>"},
    )
    printed, page = analyze(log)
    shown = [*names[:3], "_a\\x1b[2J\\u202e"]
    assert all(text in page.text and text in printed for text in (*shown, "<u>&.jsonl", "<script>"))
    assert set(shown) <= page.words_in("Range against time") and f"Anchor {names[1]}" in page.figures
    assert not {"b", "i", "u", "script"} & {tag for tag, _ in page.tags}
    assert "\x1b" not in printed + page.text


@pytest.mark.parametrize(
    ("records", "figure"),
    [
        ([{"t": 1.7e9, "range": 3}], "Range against time"),
        ([{"t": 0, "step": 0.3, "mag": [5]}] * 2, "Anchor A1"),
        ([{"t": 0, "range": 900, "start": 0, "step": 1e-3, "re": [1, 2], "im": [0, 1e100]}], "Anchor A1"),
    ],
)
def test_the_smallest_logs_are_drawn(analyze, tmp_path, records, figure):
    _, page = analyze(json_log(tmp_path / "log", *({"anchor": "A1", **record} for record in records)))
    assert figure in page.figures


def test_cirs_without_ranges_are_analysed_though_not_tracked(analyze, tmp_path):
    log = json_log(tmp_path / "log", {"t": 0, "anchor": "A3", "step": 0.3, "mag": [0] * 32})
    printed, page = analyze(log, "--site", save(tmp_path / "site.toml", site_toml(SITE)))
    for text in ("Fault: all-zero accumulator", "no place on the distance axis", "no position was found"):
        assert text in printed
    assert "All-zero accumulator" in page.text and "Tap" in page.words_in("Anchor A3")


def test_a_log_with_too_many_anchors_says_so():
    summary = summary_of(Record(k / 10, f"n{k}", 3.0) for k in range(50))
    assert len(summary.anchors) == MAX_ANCHORS and "first 32 anchors" in str(*summary.problems)


def test_the_page_goes_to_a_default_name_or_to_standard_output(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    log = str(save(tmp_path / "log.csv", "t,anchor,range\n0,A1,3\n"))
    assert main(["analyze", log]) == 0 and "1 record from 1 anchor" in capsys.readouterr().out
    assert main(["analyze", log, "--out", "-"]) == 0
    assert capsys.readouterr().out == (tmp_path / "log.csv.report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("START|1,2,|3,4,\n" * 3, [], "Likely fault: dump cut short"),
        (as_csv(standing(), per_metre=1000), [], "cm or mm"),
        (as_csv(standing(), per_metre=100), ["--site", "site.toml"], "cm or mm"),
        (as_csv(standing()), ["--truth", "log"], "--truth needs --site"),
        (as_csv(standing()), ["--profile", "dw9"], "unknown profile"),
        (as_csv(standing()), ["--profile", "nxp", "--site", "site.toml"], "the site names its own"),
        (as_csv(standing()), ["--out", "log"], "also an input"),
    ],
    ids=range(7),
)
def test_bad_input_is_named_and_an_old_report_survives(
    tmp_path, monkeypatch, capsys, content, options, message
):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "site.toml", site_toml(SITE))
    old = save(tmp_path / "log.report.html", "old")
    assert main(["analyze", str(save(tmp_path / "log", content)), *options]) == 2
    said = capsys.readouterr().err
    assert message in said and "wild ranges" not in said
    assert old.read_text() == "old" and len(list(tmp_path.iterdir())) == 3


def test_a_track_that_is_mostly_lost_is_named_and_the_colours_are_explained(analyze, tmp_path):
    log = save(tmp_path / "short.csv", as_csv(standing(), per_metre=0.3))
    printed, page = analyze(log, "--site", save(tmp_path / "site.toml", site_toml(SITE)))
    assert "The tag was lost in" in printed and "The tag was lost in" in page.text
    assert "anchor in sight" in page.words_in("Line of sight")
