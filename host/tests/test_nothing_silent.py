"""What a reader would otherwise merge, drop or invent without a word; and files that are no logs."""

import gzip
import io
import pickle
from itertools import repeat

import numpy as np
import pytest
from sample_logs import SAMPLES, json_lines, session_info, success
from saved_files import SITE, read

from uwbtrack import InputError, ReadOptions
from uwbtrack.formats.files import CheckedLog
from uwbtrack.reading.parser import Log
from uwbtrack.reading.problems import Problems, Severity


def heard(peers, metres, start=0):
    """A board's log of 20 rounds."""
    lines = (
        f"[{start + k}.0] from: {peer} Range: {metres + k / 100:.2f} m\n" for k in range(20) for peer in peers
    )
    return "".join(lines)


def links(reading):
    return {(record.tag, record.anchor) for record in reading.records}


@pytest.mark.parametrize("site", [None, SITE])
@pytest.mark.parametrize("peer", ["6C", "1"])
def test_logs_saved_at_the_anchors_are_not_merged(site, peer):
    with pytest.raises(InputError, match=r"saved at the anchors.* --anchor ID once for each log"):
        read(heard([peer], 2), heard([peer], 2, start=10), site=site)


def test_logs_saved_at_the_anchors_with_either_option():
    one, two = (heard(["6C"], 2), heard(["6C"], 5)), (heard(["6C", "7D"], 2), heard(["6C", "7D"], 5))
    assert links(read(*one, anchors=["A", "B"])) == {(None, "A"), (None, "B")}
    assert links(read(*one, at_anchors=True)) == {("6C", "board"), ("6C", "board1")}
    assert links(read(*two, at_anchors=True, anchors=["A", "B"], tag="7d")) == {("7D", "A"), ("7D", "B")}


def test_two_tags_logs_are_not_merged():
    with pytest.raises(InputError, match=r"they differ\. If they are of different tags, read each alone"):
        read(heard("123", 2), heard("123", 5))


def test_logs_that_follow_each_other_or_agree_are_merged():
    assert read(heard("123", 2), heard("123", 5, start=30)).problems == []
    assert "read as one anchor's" in str(read(heard("1", 2), heard("1", 5, start=30)).problems[0])
    assert "read as one tag's" in str(read(heard("123", 2), heard("123", 2.1)).problems[0])


@pytest.mark.parametrize(
    "log",
    [
        "t,anchor,range\n0,A,2.5\n1,A,-1\n2,A,0.00\n3,A,65535\n4,A,-0.05\n",
        "t,anchor,range_cm\n0,A,250\n1,A,-1\n2,A,0\n3,A,65535\n4,A,-5\n",
        json_lines(*({"t": t, "anchor": "A", "range": r} for t, r in enumerate((2.5, -1, 0, 65535, -0.05)))),
        "".join(f"from: A Range: {text} m\n" for text in ("2.50", "-1.00", "-0.00", "65535.00", "-0.05")),
        "".join(session_info(k, success(10, cm)) for k, cm in enumerate((250, -1, 0, 65535, -5))),
    ],
)
def test_marks_of_no_range_are_failures_and_keep_their_rounds(log):
    reading = read(log, interval=1, strict=True)
    assert [(record.t, record.range) for record in reading.records] == [(0, 2.5), (4, -0.05)]
    assert sum(problem.count for problem in reading.problems if problem.severity is Severity.FAILED) == 3


def test_a_real_range_near_a_mark_is_kept():
    assert read("t,anchor,range\n0,A,65.535\n").values == [(0, "A", 65.535)]


@pytest.mark.parametrize("copies", [2, 3])
@pytest.mark.parametrize(
    "text",
    [heard("123", 2), "".join(f"DIST: 1.{k // 2 + 10} m\n" for k in range(30))]
    + [SAMPLES[name].text for name in ("csv", "les", "fira-console", "decaranging")],
)
def test_doubled_lines_count_once(text, copies):
    reading = read("".join(line * copies for line in text.splitlines(keepends=True)))
    assert "each line occurs twice or more; the repeats are dropped" in reading.told(Severity.NOTE)
    assert reading.values == read(text).values or "DIST: 1.10" in text
    assert len(set(map(repr, reading.values))) == len(reading.values) <= len(read(text).values)


def test_a_standing_tags_equal_ranges_are_all_kept():
    values = np.random.default_rng(1).integers(20, 23, 2000)
    assert len(read("".join(f"DIST: 1.{value} m\n" for value in values)).records) == 2000


def test_unused_keys_are_listed_once():
    text = json_lines(*({"timestamp": t, "id": 3.0, "distance_cm": 200, "rssi": -80} for t in range(3)))
    reading = read(text)
    assert reading.values == [(t, "3", 2) for t in range(3)]
    assert [(each.reason, each.count) for each in reading.problems] == [
        ("fields that are not used: 'rssi'", 1)
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"t":0,"anchors":[7,9],"ranges":[2.5,3.5]}\n', "a round is spread over several keys"),
        ('{"t":0,"anchors":[7,9]}\n', "`anchors` lists no ranges"),
        ('{"t":0,"anchor":"A1","ranges":{"T1":2.5,"T2":3.5}}\n', "range is not a number"),
    ],
)
def test_what_would_be_a_guess_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_log_with_its_line_ends_spelt_out():
    assert len(read("t,anchor,range\\n" + "".join(f"{k},A,2\\n" for k in range(9))).records) == 9


def saved(save, *values):
    save(stream := io.BytesIO(), *values)
    return stream.getvalue()


OTHER_FILES = {
    "a NumPy file": saved(np.save, np.ones(4)),
    "a NumPy archive": saved(np.savez, np.ones(4)),
    "a Python pickle": pickle.dumps(list(range(99)), 4),
    "a MATLAB file": gzip.compress(b"MATLAB 7.3 MAT-file, Platform: GLNXA64"),
    "a ROS bag; .* rostopic echo": b"#ROSBAG V2.0\nE\0\0\0",
    "a ROS 2 bag": b"\x89MCAP0\r\n",
    "SQLite database": b"SQLite format 3\0",
    "a site file": '[tag]\nheight = 1\n[[anchor]]\nid = "A"\n',
    "DWM1001 listener": "dwm> les\n 0) 7B3E[5.50,2.50,0.95,60,x00]\n",
    "listener": "POS,0,7B3E,nan,nan,nan,0,x00\n",
    "positions, not ranges": "%time,field.pose.position.x,field.pose.position.y\n1,2.5,3.5\n",
    "holds positions": json_lines({"t": 0, "x": 1, "y": 2}),
    "truth file": "t,x,y,vx,vy,status,los_A1,los_A2\n0,1,2,0,0,tracking,1,1\n",
}


@pytest.mark.parametrize("kind", OTHER_FILES)
def test_another_kind_of_file_is_called_what_it_is(kind):
    with pytest.raises(InputError, match=kind):
        read(OTHER_FILES[kind])


ROW = b"t,anchor,range\n0,A,2\n"


def test_a_long_pause_is_refused_only_where_it_was_packed(monkeypatch):
    monkeypatch.setattr("uwbtrack.text.streams._MAX_BARREN", 100_000)
    log = ROW + b"\0" * 400_000 + b"\n1,A,3\n"
    assert len(read(log).records) == 2
    with pytest.raises(InputError, match="nothing but blanks"):
        read(gzip.compress(log))


@pytest.mark.parametrize(
    ("head", "filler"),
    [(b"", b"\0"), (b"", b"\n"), (ROW, b"\0"), (ROW, b"\n"), (ROW, b"#" * 999 + b"\n")],
    ids=range(5),
)
def test_gigabytes_of_nothing_are_refused_within_megabytes(head, filler):
    chunk = filler * (65_536 // len(filler))
    chunks = iter([head, *repeat(chunk, 100_000)])
    with pytest.raises(InputError, match=r"nothing but blanks|longer than 1,000,000|no known format"):
        list(CheckedLog(Log("log.gz", ReadOptions(), Problems()), None, {}).records(chunks))
    assert sum(1 for _ in chunks) > 100_000 - 300


@pytest.mark.parametrize(
    "line",
    [
        "x: 1.5 y: 2.5 z: 1.0",
        "Position: (1.5, 2.5)",
        '{"t":0.5,"position":{"x":1.5,"y":2.5}}',
        "5000,POS,0,7B3E,1.50,2.50,0.95,60,x00",
        "0.25 POS,1.50,2.50,0.95,60",
        "t,x,y,r11,r12\n0,1.5,2.5,0.6,0.8",
    ],
)
def test_lines_of_positions_are_called_so(line):
    with pytest.raises(InputError, match="positions"):
        read(f"{line}\n")


def test_a_range_beside_a_position_is_not_overlooked():
    with pytest.raises(InputError, match="no known format"):
        read("x=1.5 y=2.5 d=3.25\n")
