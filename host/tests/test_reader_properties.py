"""For every parser of text: any split of the bytes gives the same result, and no input crashes it."""

import os
import re
from contextlib import suppress

import numpy as np
import pytest
import test_csv_logs
import test_site_file
import test_truth_file
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sample_logs import SAMPLES
from saved_files import SAVED_AS, fields, read, save

from uwbtrack import InputError, ReadOptions, Record, Tracker, load_site
from uwbtrack.formats.decoder import LogDecoder
from uwbtrack.formats.jsonl import format_record
from uwbtrack.reading.parser import Log
from uwbtrack.reading.problems import Problems
from uwbtrack.text.lines import LineSplitter
from uwbtrack.tracks.truth import load_truth

pytestmark = pytest.mark.filterwarnings("ignore::uwbtrack.InputWarning", "error::RuntimeWarning")

EXAMPLES = int(os.environ.get("UWBTRACK_EXAMPLES", 25))
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=EXAMPLES,
    suppress_health_check=list(HealthCheck),
)

LOGS = {name: sample.text for name, sample in SAMPLES.items()} | {
    "csv with taps": 't;id;range;first_path;re;im\n12:00:00,5;A3;3,25;1;"[1, 2]";3 -4\n12:00:01;A4;2;0;5;6\n',
    "csv of rounds": "t,tag,id1,range1,id2,range2\n0,T1,A,2.5,B,3.5\n0.1,T2,A,2.6,B,3.4\n",
    "csv with complex taps": 't,range,FP_IDX,cir\n0,2.5,1,"[(1+2j), -3j]"\n1,2.5,1,"[1.+2.j 3.-4.j]"\n',
    "csv with units": test_csv_logs.FORMS["units in the cells"],
}
TRAPS = (
    *(
        "",
        "nan",
        "-inf",
        "1e999",
        "1e308",
        "-1",
        "0",
        "9" * 400,
        "9" * 5000,
        "1_0",
        "\u0663",
        "\u00b2",
        "null",
    ),
    *(
        '"',
        "[",
        "]",
        "{",
        "}",
        "[]",
        "{}",
        ",",
        ";",
        ":",
        "|",
        "\n",
        "\r",
        "\0",
        "\x1b[",
        "\\ud800",
        "[99:99:99] ",
    ),
)


@st.composite
def damaged(draw, text):
    """`text` with some words and signs replaced, saved in some encoding, and some of its bytes replaced."""
    tokens = re.findall(r"[\w.]+|.", text, re.DOTALL)
    for _ in range(draw(st.integers(0, 4))):
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(st.sampled_from(TRAPS) | st.sampled_from(tokens))
    data = SAVED_AS[draw(st.sampled_from(["utf-8", "crlf", "utf-16", "no last line end"]))]("".join(tokens))
    for _ in range(draw(st.integers(0, 2))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(st.binary(max_size=6)) + data[start + draw(st.integers(0, 30)) :]
    return data


def pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def decode(chunks, name=None):
    problems = Problems()
    decoder = LogDecoder(Log("board.log", ReadOptions(name), problems))
    try:
        records = [record for chunk in chunks for record in decoder.feed(chunk)] + list(decoder.finish())
    except InputError as error:
        return str(error)
    return [repr(fields(record)) for record in records], list(problems)  # as text, NaN equals NaN


@pytest.mark.parametrize("text", LOGS.values(), ids=LOGS)
@seeded
@given(draws=st.data(), size=st.integers(1, 70))
def test_a_damaged_log(text, draws, size):
    data = draws.draw(damaged(text))
    assert decode(pieces(data, size)) == decode([data])
    try:
        records = read(data).records
    except InputError:
        return
    assert records
    for tag in {record.tag for record in records}:
        times = [record.t for record in records if record.tag == tag]
        assert times == sorted(times)
    again = read("".join(format_record(record) + "\n" for record in records), time_unit="s")
    assert [record.tag for record in again.records] == [record.tag for record in records]
    assert again.values == [fields(record) for record in records]


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
@settings(seeded, max_examples=4)
@given(size=st.integers(1, 70))
def test_a_sound_log_gives_all_its_records_in_any_split(sample, size):
    records, _ = decode(pieces(sample.text.encode(), size))
    assert records == decode([sample.text.encode()])[0] and len(records) == len(sample.values)


@pytest.mark.parametrize("name", [None, *sorted({sample.format for sample in SAMPLES.values()})])
@seeded
@given(data=st.binary(max_size=200), size=st.integers(1, 9))
def test_any_bytes(name, data, size):
    assert decode(pieces(data, size), name) == decode([data], name)


def test_the_earliest_sign_of_a_format_wins_in_any_split():
    data = b"DIST: 1.00 m\n\x61\x02\x00\x06\nDIST: 2.00 m\n"
    assert decode([data]) == decode(pieces(data, 1)) and len(decode([data])[0]) == 2


@pytest.mark.parametrize(
    "unit", [" ", "0", "a ", ",", "[", "0,", "\x1b[", '{"Addr":', "SESSION_INFO_NTF: {", "55 "]
)
def test_long_repetitive_lines_end(unit):
    """A pattern that backtracks would take minutes over lines of this length."""
    line = ("1" + unit * (100_000 // len(unit)) + "!\n").encode()
    assert decode([line]) == decode(pieces(line, 4096))
    for sample in {sample.format: sample for sample in SAMPLES.values()}.values():
        text = sample.text.encode()
        assert decode([text, line], sample.format)[0] == decode([text], sample.format)[0]


@seeded
@given(
    lines=st.lists(st.text("a1 ,\tü\u0a0a\u2028\U0001f4e1", max_size=9)),
    end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
    size=st.integers(1, 9),
)
def test_lines_have_an_editors_numbers(lines, end, encoding, size):
    splitter, data = LineSplitter(), end.join(lines).encode(encoding)
    found = [line for piece in pieces(data, size) for line in splitter.feed(piece)]
    found += splitter.feed(b"", final=True)
    assert [line[:2] for line in found] == [(number, text) for number, text in enumerate(lines, 1) if text]


@settings(seeded, max_examples=4 * EXAMPLES)
@given(data=damaged(test_site_file.TEXT))
def test_a_damaged_site_is_refused_or_can_be_tracked_on(tmp_path, data):
    with suppress(InputError):
        site = load_site(save(tmp_path / "site.toml", data))
        assert Tracker(site, "float").update(Record(1, site.anchors[0].id, 2)).t == 1


@settings(seeded, max_examples=4 * EXAMPLES)
@given(data=damaged(test_truth_file.TEXT))
def test_a_damaged_truth_is_refused_or_sound(tmp_path, data):
    with suppress(InputError):
        truth = load_truth(save(tmp_path / "truth.csv", data))
        assert np.isfinite([truth.t, truth.x, truth.y]).all() and (np.diff(truth.t) >= 0).all()
