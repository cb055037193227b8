"""The usual mistakes in a log of any format, and the limits."""

from dataclasses import replace

import pytest
from sample_logs import json_lines
from saved_files import SITE, as_csv, fields, read, standing

from uwbtrack import Anchor, InputError, InputWarning, Site
from uwbtrack.formats.decoder import MAX_PREAMBLE, LogDecoder
from uwbtrack.formats.files import MAX_LOG_ANCHORS
from uwbtrack.formats.jsonl import format_record
from uwbtrack.formats.parser import Log
from uwbtrack.reading.checks import MAX_LOG_TAPS
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems, Severity
from uwbtrack.reading.text import MAX_LINE

RECORDS = standing()
VALUES = [fields(record) for record in RECORDS]
LINES = [format_record(record) + "\n" for record in RECORDS]


def with_line_50(line):
    return "".join([*LINES[:49], line + "\n", *LINES[49:]])


@pytest.mark.parametrize("spelling", ["0x0001", "0001", "1", "0X1", 1])
def test_spellings_of_an_address(spelling):
    log = json_lines({"t": 0, "anchor": spelling, "range": 2}, {"t": 1, "anchor": "01", "range": 2})
    assert [record.anchor for record in read(log, site=SITE).records] == ["0x0001"] * 2
    assert [record.anchor for record in read(log).records] == [str(spelling)] * 2


def test_keys_in_any_case_and_numbers_in_quotes():
    assert read('{"T": "1,5", " Anchor": "A3", "RANGE": "2.5", "rssi": -80},\n').values == [(1.5, "A3", 2.5)]


@pytest.mark.parametrize(("unit", "per_metre"), [("cm", 100), ("mm", 1000)])
def test_ranges_in_cm_or_mm(unit, per_metre):
    log = as_csv(RECORDS, per_metre=per_metre)
    with pytest.raises(InputError, match=r"cm or mm.*--range-unit"):
        read(log, site=SITE)
    ranges = [record.range for record in read(log, site=SITE, range_unit=unit).records]
    assert ranges == pytest.approx([record.range for record in RECORDS])


def test_ranges_in_cm_without_a_site_are_only_doubted():
    with pytest.warns(InputWarning, match="look like cm or mm"):
        assert len(read(as_csv(RECORDS, per_metre=100)).records) == len(RECORDS)


def test_a_small_site_in_cm():
    in_cm = Site((Anchor("A", 0, 0), Anchor("B", 190, 0), Anchor("C", 0, 150)))
    in_m = Site(tuple(replace(each, x=each.x / 100, y=each.y / 100) for each in in_cm.anchors))
    with pytest.raises(InputError, match="are the site's positions in cm or mm"):
        read(as_csv(standing(1, 1, site=in_m)), site=in_cm)


def test_times_in_ms():
    log = as_csv(RECORDS, per_second=1000)
    with pytest.raises(InputError, match="give --time-unit ms"):
        read(log)
    assert read(log, time_unit="ms").values == VALUES


def test_times_in_a_spreadsheets_days():
    log = "t,anchor,range\n" + "".join(f"{45000 + k / 86400},A,2\n" for k in range(3))
    with pytest.raises(InputError, match="give --time-unit d"):
        read(log)
    assert [r.t - 45000 * 86400 for r in read(log, time_unit="d").records] == pytest.approx(
        [0, 1, 2], abs=1e-5
    )


def test_a_slow_log_is_believed_once_its_unit_is_stated():
    assert read(as_csv(RECORDS, per_second=600), time_unit="s").records[-1].t == 1740
    assert read(as_csv(RECORDS, "t_s,anchor,range", per_second=600)).records[-1].t == 1740


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ('{"t":1.2,"anchor":"A9","range":2}', "anchor 'A9' is not in the site"),
        ('{"t":0.3,"anchor":"A3","range":2}', "time runs backwards"),
        ('{"t":912,"anchor":"A3","range":2}', "time runs backwards"),
        ('{"t":NaN,"anchor":"A3","range":2}', "t is NaN or infinite"),
        ('{"t":1.2,"anchor":"A3","range":NaN}', "range is NaN or infinite"),
        ('{"t":1.2,"anchor":"A3","range":true}', "range is not a number"),
        ('{"t":1.2,"anchor":"A3"}', "neither a range nor a CIR"),
        ('{"t":1.2,"range":2}', "a record has no anchor"),
        ('{"anchor":"A3","range":2}', "a record has no t"),
        ('{"t":1.2,"anchor":["A3"],"range":2}', "anchor is not text"),
        ('{"t":1.2,"anchor":"A3","start":0,"step":0.3,"mag":[1,NaN]}', "a tap is NaN or infinite"),
        ('{"t":1.2,"anchor":"A3","start":0,"step":0.3,"mag":[-80,-70]}', "not in dB"),
        ('{"t":1.2,"anchor":"A3","start":0,"step":0.3,"mag":[[1],[2]]}', "mag is not a list of numbers"),
        ('{"t":1.2,"anchor":"A3","start":0,"step":0.3,"re":[1,2],"im":[1]}', "dump cut short"),
        ('{"t":1.2,"anchor":"A3","start":0,"mag":[1,2]}', "a CIR needs a positive step"),
        ('{"t":1.2,"anchor":"A3","start":0,"step":0.3,"mag":[1,2]}', "fewer than the 16 taps"),
        ('{"t":1.2,"anch', "not valid JSON"),
        ("[1, 2]", "not a JSON object"),
        pytest.param('{"t":' + "[" * 100_000, "not valid JSON", id="deep"),
        pytest.param("x" * (MAX_LINE + 1), "longer than 1,000,000 characters", id="long"),
        pytest.param(
            json_lines({"t": 1.2, "anchor": "A3", "step": 0.3, "mag": [1] * (MAX_LOG_TAPS + 1)}),
            "1 to 8192 taps",
            id="taps",
        ),
        pytest.param(json_lines({"t": 1.2, "anchor": "x" * 65, "range": 2}), "over 64 characters", id="id"),
    ],
)
def test_one_bad_record_is_skipped_and_strict_stops_there(line, reason):
    reading = read(with_line_50(line), site=SITE)
    (problem,) = reading.problems
    assert reading.values == VALUES
    assert reason in problem.reason and (problem.count, problem.lines) == (1, [50])
    with pytest.raises(InputError, match=f"board.log, line 50: .*{reason}"):
        read(with_line_50(line), site=SITE, strict=True)


def test_nan_in_a_table():
    assert read(as_csv(RECORDS) + "3.0,A3,nan\n").told() == {"range is NaN or infinite": [122]}


@pytest.mark.parametrize("log", ["".join(LINES), as_csv(RECORDS)], ids=["jsonl", "csv"])
@pytest.mark.parametrize("lost", [2, 4, 9])
def test_a_cut_last_line(log, lost):
    reading = read(log[:-lost])
    assert (reading.values, list(reading.told())) == (VALUES[:-1], ["the last line is cut short"])


@pytest.mark.parametrize("records", [RECORDS[::-1], RECORDS * 2, sorted(RECORDS, key=lambda r: r.anchor)])
def test_a_log_that_is_not_in_order_is_refused(records):
    with pytest.raises(InputError, match=r"time runs backwards in .* Sort the log by time"):
        read(as_csv(records))


def test_a_long_silence_is_no_fault():
    later = [replace(record, t=record.t + 600) for record in RECORDS]
    reading = read(as_csv(RECORDS + later))
    assert (len(reading.records), reading.problems) == (240, [])


def test_the_report_counts_all_and_lists_the_first_lines():
    (problem,) = read(as_csv(RECORDS).replace("A4", "A9"), site=SITE).problems
    assert str(problem).endswith(
        "board.log, lines 5, 9, 13, 17, 21, ...: anchor 'A9' is not in the site "
        "(it has 0x0001, Küche, A3, A4); 30 skipped"
    )


def test_the_report_is_bounded():
    reading = read(as_csv(RECORDS) + "".join(f"3,N{k},2\n" for k in range(1000)), site=SITE)
    assert len(reading.problems) == 201 and sum(problem.count for problem in reading.problems) == 1000


@pytest.mark.parametrize(
    ("cir", "note"),
    [
        ({"start": 0, "step": 0.3, "mag": [1] * 15}, "fewer than the 16 taps"),
        ({"start": 0, "step": 1.0, "mag": [1] * 16}, "step is not 0.1 to 0.6 m"),
        ({"step": 0.3, "mag": [1] * 16}, "a CIR has no start"),
    ],
)
def test_the_range_serves_where_its_cir_cannot(cir, note):
    reading = read(json_lines({"t": 0, "anchor": "A3", "range": 2, **cir}), site=SITE)
    assert reading.values == [(0, "A3", 2)] and note in next(iter(reading.told(Severity.NOTE)))


def test_a_long_cir_is_cut_round_its_peak():
    mag = [1] * 1500 + [9] + [1] * 1500
    log = json_lines({"t": 0, "anchor": "A3", "start": -370, "step": 0.25, "mag": mag})
    (record,) = read(log, site=SITE).records
    assert len(record.taps) == 1016 and record.start + record.step * record.taps.argmax() == 5


def test_too_many_ids_point_to_the_wrong_column():
    with pytest.raises(InputError, match="over 1024 anchor ids; is it the right column"):
        read("t,anchor,range\n" + "".join(f"0,N{k},2\n" for k in range(MAX_LOG_ANCHORS + 1)))


@pytest.mark.parametrize(("end", "message"), [(b"z", "longer than 1,000,000"), (b"\n", "no known format")])
def test_an_endless_stream_is_refused_early(end, message):
    decoder, chunk = LogDecoder(Log("pipe", ReadOptions(), Problems())), b"z" * 49_999 + end
    with pytest.raises(InputError, match=message):
        for _ in range(MAX_PREAMBLE // len(chunk) + 1):
            list(decoder.feed(chunk))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"format": "xml"}, "unknown format 'xml'; choose from"),
        ({"interval": 0}, "--interval is in seconds"),
        ({"time_offsets": [float("nan")]}, "--time-offset must be a finite"),
        ({"time_unit": "h"}, "--time-unit is one of s, ms"),
        ({"anchors": ["A", "B"]}, "--anchor is given 2 times"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        read(LINES[0], **options)


def test_records_that_begin_in_mid_line_are_not_taken_for_csv():
    assert read("".join(LINES)[7:]).values == VALUES[1:]


def test_a_time_that_is_slightly_ahead_costs_only_its_own_record():
    reading = read(with_line_50(format_record(replace(RECORDS[49], t=RECORDS[49].t + 0.8))))
    assert (reading.values, reading.told()) == (VALUES, {"time runs backwards": [50]})


@pytest.mark.parametrize(("unit", "per_second"), [("us", 1e6), ("ns", 1e9)])
def test_times_in_finer_units_are_named(unit, per_second):
    with pytest.raises(InputError, match=f"give --time-unit {unit},"):
        read(as_csv(RECORDS, per_second=per_second))


def test_a_height_in_cm():
    with pytest.raises(InputError, match="are the site's heights in cm"):
        read(as_csv(RECORDS), site=replace(SITE, height=30))


def test_an_address_in_decimal_is_named():
    site = replace(SITE, anchors=(*SITE.anchors, Anchor("0x0010", 4, 0)))
    (problem,) = read(with_line_50('{"t":1.2,"anchor":16,"range":2}'), site=site).problems
    assert "in decimal this one would be 0x0010" in str(problem)


def test_a_cir_without_a_range_says_so_before_its_anchor_is_looked_for():
    with pytest.raises(InputError, match="no place on the distance axis"):
        read(json_lines({"t": 0, "anchor": "B", "step": 0.3, "mag": [1] * 20}), site=SITE)
