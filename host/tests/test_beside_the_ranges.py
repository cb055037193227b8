"""What loggers and users put round a board's line or beside a table's ranges: times, ids and other text."""

import json
import random
import shlex

import pytest
from sample_logs import SAMPLES, node_frame, session_info, success
from saved_files import SITE, read

from uwbtrack import InputError
from uwbtrack.reading.problems import Severity

BOARDS = {
    "les": lambda m: f"4C1A[0.00,0.00,2.20]={m:.2f} 0D37[7.00,0.00,2.20]={m + 1:.2f}",
    "lec": lambda m: f"DIST,2,AN0,4C1A,0.00,0.00,2.20,{m:.2f},AN1,0D37,7.00,0.00,2.20,{m + 1:.2f}",
    "links": lambda m: json.dumps({"links": [{"A": "1A01", "R": f"{m:.2f}"}]}),
    "lps": lambda m: f"distance 3: {round(1000 * m):5}mm",
    "reyax": lambda m: f"+ANCHOR_RCV=N1,2,ok,{round(100 * m)} cm",
    "sketch": lambda m: f"from: 1A01\t Range: {m:.2f} m",
    "dwm3001": lambda m: " ".join(session_info(round(4 * m), success(1, round(100 * m))).split()),
}
WALK = [2 + k / 4 for k in range(12)]
each_board = pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)


def log_of(lines):
    return "".join(f"{line}\n" for line in lines)


def ranges(reading):
    return [(record.anchor, record.range) for record in reading.records]


def notes(reading):
    return "\n".join(reading.told(Severity.NOTE))


@each_board
@pytest.mark.parametrize("form", ["Received: {}", "INFO:root:{}", 'I heard: "{}"', "UWB TAG: {}"])
def test_constant_text_before_a_line_costs_no_range(board, form):
    reading = read(log_of(form.format(board(m)) for m in WALK), strict=True)
    assert ranges(reading) == ranges(read(log_of(map(board, WALK))))
    assert {record.tag for record in reading.records} == {None} and "text before" not in notes(reading)


@each_board
@pytest.mark.parametrize("form", ["{},", "{} ", "[{}] ", "{}: "])
@pytest.mark.parametrize(("unit", "step"), [("ms", 50), ("s", 0.05)])
def test_a_small_time_before_a_line_is_read_with_the_advised_option(board, form, unit, step):
    text = log_of(form.format(round(k * step, 2)) + board(m) for k, m in enumerate(WALK))
    reading, plain = read(text, time_unit=unit, strict=True), read(log_of(map(board, WALK)))
    assert ranges(reading) == ranges(plain) == ranges(unadvised := read(text))
    assert sorted({record.t for record in reading.records}) == pytest.approx([k / 20 for k in range(12)])
    assert ("give --time-unit" in notes(unadvised)) != (form == "[{}] " and unit == "s")


def test_a_time_unit_is_advised_only_where_it_would_help():
    said = notes(read(log_of(f"t={k} {BOARDS['les'](m)}" for k, m in enumerate(WALK))))
    assert "text before each range is not used" in said and "--time-unit" not in said


def test_a_time_unit_takes_nothing_off_a_dump():
    frames = log_of(node_frame(20 * k, [(1, 0, 1000 + k)]).hex(" ") for k in range(3))
    for text in (frames, *(sample.text for sample in SAMPLES.values() if sample.format == "simple-rx")):
        assert read(text, time_unit="ms").values == read(text).values


@each_board
@pytest.mark.parametrize("form", ['{},"{}"', '"{}","{}"'])
def test_lines_saved_as_the_cells_of_a_csv(board, form):
    rows = (form.format(1712000000.5 + k, board(m).replace('"', '""')) for k, m in enumerate(WALK))
    reading = read(log_of(rows), strict=True)
    assert ranges(reading) == ranges(read(log_of(map(board, WALK))))
    assert reading.records[-1].t == 1712000011.5


def test_a_les_line_that_lacks_its_beginning_is_still_counted():
    reading = read(log_of([BOARDS["les"](2)[7:], BOARDS["les"](3)]))
    assert ranges(reading) == [("0D37", 3), ("4C1A", 3), ("0D37", 4)]
    assert reading.told() == {"a round is cut short or garbled": [1]}


def two_tags(form, board, apart=3):
    return log_of(form.format(n=n, line=board(m + apart * n)) for m in WALK for n in (1, 2))


@each_board
@pytest.mark.parametrize(
    "form", ["COM{n}: {line}", "uwb/{n}/ranges {line}", "[INFO] [1712000000.5] [cart{n}]: {line}"]
)
def test_tags_under_a_label_that_is_not_read_are_refused(board, form):
    with pytest.raises(InputError, match=r"several tags or anchors under one id.* from '\w*\d' to '\w*\d'"):
        read(two_tags(form, board))
    assert read(two_tags(form, board, apart=0.05)).records


@each_board
def test_tags_that_a_line_names_are_each_read_as_if_alone(board):
    both = read(two_tags("Tag {n}: {line}", board)).records
    for n in (1, 2):
        alone = read(log_of(board(m + 3 * n) for m in WALK)).values
        assert [(each.t, each.anchor, each.range) for each in both if each.tag == str(n)] == alone


@pytest.mark.parametrize("form", ["{line} [{n}]", "Tag {n}\n{line}"])
def test_tags_named_after_or_above_a_range_are_refused(form):
    with pytest.raises(InputError, match=r"several tags or anchors under one id.* --pattern"):
        read(two_tags(form, BOARDS["sketch"]))


@pytest.mark.parametrize("title", ["id", "Device", "target", "field.header.frame_id"])
def test_a_column_that_tells_tags_apart_is_named_with_its_option(title):
    rows = [(k, n, m + 3 * n) for k, m in enumerate(WALK) for n in (1, 2)]
    text = f"t,{title},anchor,range\n" + log_of(f"{k},{n},A,{m}" for k, n, m in rows)
    with pytest.raises(InputError, match=f"as the column '{title}' changes.* Give --columns tag=2$"):
        read(text)
    assert {record.tag for record in read(text, columns={"tag": "2"}).records} == {"1", "2"}
    with pytest.raises(InputError, match="Rename it to tag"):
        read(log_of(json.dumps({"t": k, title: n, "anchor": "A", "range": m}) for k, n, m in rows))


@pytest.mark.parametrize(
    "line",
    [
        lambda k, chance: f"{k % 4} A1 DIST: {2 + k / 2} m",
        lambda k, chance: f"NLOS={k // 5 % 2} A1 DIST: {2.5 + k // 5 % 2 + chance / 10:.3f} m",
        lambda k, chance: f"A1 DIST: {99.5 if chance < 0.2 else 2.5} m,{chance < 0.2:d}",
    ],
    ids=["a counter that wraps, on a fast tag", "a flag of blockage", "a flag of failure"],
)
def test_other_labels_are_not_taken_for_ids(line):
    chances = random.Random(1)
    assert len(read(log_of(line(k, chances.random()) for k in range(500))).records) == 500


def test_numbers_after_a_range_are_not_dropped_in_silence():
    assert "numbers after a range are not used" in notes(read("DIST: 1.25 m, 2.50 m, 3.75 m\n"))
    assert "numbers after" not in notes(read("DIST: 1.25 m, anchor=3, RSSI: -80\n"))


@pytest.mark.parametrize(
    ("line", "link"),
    [
        ("A1 Distance: 125.0 CM", (None, "A1")),
        ("A1 Distance: 125.0 centimeters", (None, "A1")),
        ("A1 Distance (cm): 125", (None, "A1")),
        ("A1 distance_mm=1250.0", (None, "A1")),
        ("an0:1.25m", (None, "an0")),
        ("from: 7D:00:22:EA Range: 1.25 m", (None, "7D:00:22:EA")),
        ("from: 7D to: 1A01 Range: 1.25 m", ("7D", "1A01")),
        ("src=7 dst=2 dist=1.25", ("7", "2")),
        ("T2_A1 DIST: 1.25 m", ("T2", "A1")),
        ("AT+RANGE=tid:4,timer:500,seq:9,range:(0,125,0,0,0,0,0,0)", ("4", "1")),
        ('{"id":4,"range":[0,125,0,0,0,0,0,0],"rssi":[0,-80,0,0,0,0,0,0]}', ("4", "1")),
    ],
)
def test_units_and_ids_as_users_print_them(line, link):
    records = read(log_of([line] * 9)).records
    assert [(each.tag, each.anchor, each.range) for each in records] == [(*link, 1.25)] * 9


@pytest.mark.parametrize(
    "titles",
    ["robot,Node", "tag_uid,anchor_idx", "local_id,remote_id", "tid,aid", "mobile,Base Station"],
)
def test_further_titles_of_ids(titles):
    (record,) = read(f"t,{titles},range\n0,7,3,1.25\n").records
    assert (record.tag, record.anchor) == ("7", "3")


def test_a_tags_id_comes_before_its_name():
    assert read("t,tag_name,tag_id,anchor,range\n0,cart,7,3,1.25\n").records[0].tag == "7"


def test_an_object_under_a_tags_title_costs_no_record():
    assert read('{"t":0,"anchor":"A","range":1.25,"robot":{"speed":1}}\n').values == [(0, "A", 1.25)]


@pytest.mark.parametrize(
    ("header", "anchors"),
    [("t,r1,r2", ["1", "2"]), ("t,range_DECA,range_1A2B", ["DECA", "1A2B"]), ("d0,d1,d2", ["0", "1", "2"])],
)
def test_further_titles_of_a_round(header, anchors):
    assert [record.anchor for record in read(f"{header}\n0.5,1.5,2.5\n").records] == anchors


def test_dimensions_are_no_anchors():
    with pytest.raises(InputError, match="may each hold the range"):
        read("t,distance_2d,distance_3d\n0,1.5,2.5\n")


def test_a_unit_that_is_not_converted_is_named():
    text = "time (minutes),anchor,range_ft\n0.5,A,4.5\n"
    assert "no times" in notes(read(text, columns={"range": "3"}))
    said = notes(read(text, columns={"t": "time (minutes)", "range": "range_ft"}))
    assert "unit 'minutes', which is not converted" in said and "unit 'ft', which is not converted" in said


def test_a_table_with_unknown_titles_is_sent_to_columns():
    with pytest.raises(InputError, match="--columns range=TITLE, or range:ID=TITLE"):
        read("%time,field.data0,field.data1\n1712000000000000000,1.5,2.5\n")


def test_ids_the_other_way_round_are_pointed_out():
    text = "t,from,to,range\n0,A3,cart,1.5\n0,cart,A4,2.5\n"
    assert "give --at-anchors" in str(read(text, site=SITE).problems[0])
    assert read(text, site=SITE, at_anchors=True).values == [(0, "A3", 1.5)]


@pytest.mark.parametrize(("per_second", "is_coarse"), [(10, True), (1, False)])
def test_times_that_many_rounds_share_are_named(per_second, is_coarse):
    text = "t,anchor,range\n" + log_of(f"{k // per_second},{a},{2 + k / 50}" for k in range(30) for a in "AB")
    assert ("too coarse" in notes(read(text))) == is_coarse


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (lambda k, m: f"Anchor {k % 3} distance {m} m", lambda k, m: [m]),
        (lambda k, m: f"A{k % 3} DIST: {m} m".replace(".", ","), lambda k, m: [m]),
        (lambda k, m: f"A{k % 3} DIST: {m:e} m", lambda k, m: [m]),
        (lambda k, m: f"{m},{m + 1},{m + 2}", lambda k, m: [m, m + 1, m + 2]),
    ],
    ids=["a sentence", "a decimal comma", "an exponent", "a round"],
)
def test_the_suggested_pattern_reads_each_range_whole(line, expected):
    rows = list(enumerate(m + 6 * (k % 2) for k, m in enumerate(WALK)))
    text = log_of(line(*row) for row in rows)
    with pytest.raises(InputError, match=r"no known format.* --pattern") as refusal:
        read(text)
    pattern = shlex.split(str(refusal.value).split("--pattern ")[1])[0]
    assert [each.range for each in read(text, pattern=pattern).records] == [
        metres for row in rows for metres in expected(*row)
    ]
