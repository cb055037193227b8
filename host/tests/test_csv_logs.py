"""A user's own CSV: its forms, and the mapping of its columns."""

import pytest
from sample_logs import STEP
from saved_files import DECOMPOSED, SITE, read

from uwbtrack import InputError
from uwbtrack.cli import main
from uwbtrack.reading.problems import Severity

ROWS = "0.5,Küche,3.25\n1.5,A3,12.5\n"
FORMS = {
    "case and spaces": " T , ANCHOR ,  Range \n0.5 , Küche , 3.25\n1.5, A3, 12.5\n",
    "other names": "Time stamp,Anchor ID,Distance\n" + ROWS,
    "semicolons and decimal commas": "t;anchor;range\n0,5;Küche;3,25\n1,5;A3;12,5\n",
    "semicolons and points": "t;anchor;range\n0.5;Küche;3.25\n1.5;A3;12.5\n",
    "quoted decimal commas": 't,anchor,range\n"0,5","Küche","3,25"\n"1,5","A3","12,5"\n',
    "tabs": "t\tanchor\trange\n0,5\tKüche\t3,25\n1,5\tA3\t12,5\n",
    "spaces": "# t   anchor  range\n0.5 Küche   3.25\n1.5 A3      12.5\n",
    "excel's sep line": "sep=;\nt;anchor;range\n0,5;Küche;3,25\n1,5;A3;12,5\n",
    "a padded title": "Walk in hall 2,,\n,,\nt,anchor,range\n" + ROWS + ",,\n",
    "a title that looks like a header": "Range over time\nt,anchor,range\n" + ROWS,
    "the header again": "t,anchor,range\n0.5,Küche,3.25\nt,anchor,range\n# rest\n1.5,A3,12.5\n",
    "columns without a title": ",range,anchor,t,\n0,3.25,Küche,0.5,\n1,12.5,A3,1.5,\n",
    "camel case": "timeMs,anchorId,DistanceCm\n500,Küche,325\n1500,A3,1250\n",
    "a qualified name": "Timestamp_ms,Anchor_ID,Raw_Distance_cm\n500,Küche,325\n1500,A3,1250\n",
    "rostopic": "%time,field.id,field.distanceFromTag\n500000000,Küche,3.25\n1500000000,A3,12.5\n",
    "ros 2 stamps": "stamp.sec,stamp.nanosec,to_id,range\n0,500000000,Küche,3.25\n1,500000000,A3,12.5\n",
    "a peer called from": "millis,from,range\n500,Küche,3.25\n1500,A3,12.5\n",
    "units in the header": "Time (ms),anchor,Range [cm]\n500,Küche,325\n1500,A3,1250\n",
    "a row of units": "t,anchor,range\nms,-,[cm]\n500,Küche,325\n1500,A3,1250\n",
    "units in the cells": "t,anchor,range\n500 ms,Küche,325cm\n1.5 s,A3,12.5 m\n",
    "grouped digits": 't,anchor,range_mm\n0.5,Küche,"3,250"\n1.5,A3,12 500\n',
    "times of day": "t,anchor,range\n00:00:00.5,Küche,3.25\n12:00:01.5 AM,A3,12.5\n",
    "dates": "t;anchor;range\n1970-01-01T01:00:00.5+01:00;Küche;3,25\n1.1.1970 00:00:01,5;A3;12,5\n",
    "decomposed accents": f"t,anchor,range\n0.5,{DECOMPOSED},3.25\n1.5,a3,12.5\n",
    "windows-1252": ("t,anchor,range\n" + ROWS).encode("cp1252"),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_forms_give_the_same_records(content):
    reading = read(content, site=SITE)
    assert (reading.values, reading.problems) == ([(0.5, "Küche", 3.25), (1.5, "A3", 12.5)], [])


def test_a_legacy_code_page_is_a_guess_and_says_so():
    reading = read(FORMS["windows-1252"])
    assert reading.records[0].anchor == "Küche"
    assert "Windows-1252" in next(iter(reading.told(Severity.NOTE)))


@pytest.mark.parametrize(
    ("content", "columns", "expected"),
    [
        ("When,Node,D\n1,A,2.5\n", {"t": "when", "anchor": "Node", "range": "3"}, [(1, "A", 2.5)]),
        ("1,A,2.5\n", {"t": "1", "anchor": "2", "range": "3"}, [(1, "A", 2.5)]),
        ("When,Node,D\n1,A,2.5\n", {"t": "1", "anchor": "2", "range": "3"}, [(1, "A", 2.5)]),
        (
            "t,d1,d2\n1,2.5,3.5\n2,,4.5\n",
            {"range:A": "d1", "range:B": "d2"},
            [(1, "A", 2.5), (1, "B", 3.5), (2, "B", 4.5)],
        ),
        ("t,id,start,step,mag1,mag0\n1,A,2,0.5,7,6\n", {}, [(1, "A", None, 2, 0.5, [6, 7])]),
        ('t,id,start,re,im\n1,A,2,"[1, 2]",3 -4\n', {}, [(1, "A", None, 2, STEP, [1 + 3j, 2 - 4j])]),
        ("t;id;start;cir\n1;A;2;0,5 1,5\n", {}, [(1, "A", None, 2, STEP, [0.5, 1.5])]),
        (
            "1,A,5,1,2,3,4\n",
            {"t": "1", "anchor": "2", "range": "3", "iq": "4-", "first_path": "1.5", "step": "0.2"},
            [(1, "A", 5, 4.7, 0.2, [1 + 2j, 3 + 4j])],
        ),
    ],
)
def test_columns(content, columns, expected):
    assert read(content, columns=columns).values == expected


def test_columns_on_the_command_line(tmp_path, capsys):
    (log := tmp_path / "log.csv").write_text('"Time, local",Node,D\n1500,A,250\n')
    units = ["--time-unit", "ms", "--range-unit", "cm"]
    assert main(["convert", str(log), "--columns", "anchor=Node,range=3,t=Time, local", *units]) == 0
    assert capsys.readouterr().out == '{"t":1.5,"anchor":"A","range":2.5}\n'


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("t,anchor,range,Range\n1,A,2,3\n", {}, "line 1: 2 columns are named 'range'"),
        ("t,anchor,range\n1,A,3,25\n", {}, "decimal commas need semicolons"),
        ('t,anchor,range_mm\n1,A,"3,250"\n', {}, "a decimal mark or a thousands separator"),
        ("t,anchor,range\n03/04/2025 12:00:00,A,3\n", {}, "may have its day or its month first"),
        ("t,anchor,range\n2025-13-01 12:00:00,A,3\n", {}, "a time is unreadable; write seconds"),
        ("t,anchor,range\n1,A,#DIV/0!\n", {}, "line 2: range is not a number"),
        ("t,anchor,range\n1,A\n", {}, "line 2: a row has too few cells"),
        ("t,anchor,range\n", {}, "no usable records"),
        ("t,anchor,rssi\n1,A,3\n", {}, "no column of 't,anchor,rssi' .* --columns range=TITLE"),
        ("t,anchor,d\n1,A,3\n", {"range": "dd"}, "there is no column 'dd' in 't,anchor,d'"),
        ("t,anchor,d\n1,A,3\n", {"rang": "d"}, "did you mean 'range'"),
        ("t,anchor,d\n1,A,3\n", {"re": "d"}, "need both re and im"),
    ],
)
def test_doubt_and_mistakes_are_named(content, columns, message):
    with pytest.raises(InputError, match=message):
        read(content, columns=columns, strict=True)


def test_a_last_line_that_may_be_cut_is_named():
    rows = "t,anchor,range\n0,A3,3.251\n0.1,A3,3.25\n0.2,A3,3.249\n0.3,A3,"
    assert read(rows + "3.251").problems == []
    doubted = read(rows + "3.2")
    assert len(doubted.records) == 4 and "line 5: the last line may be cut short" in str(doubted.problems[0])
    assert read(rows + "3.").told() == {"the last line is cut short": [5]}


def test_unknown_columns_are_offered_for_a_missing_time_or_anchor():
    notes = list(read("t,Where,range\n" + ROWS).told(Severity.NOTE))
    assert "if one of the columns 'Where' holds the anchor, give --columns anchor=NAME" in notes
    notes = list(read("When,anchor,range\n" + ROWS).told(Severity.NOTE))
    assert "if one of the columns 'When' holds the time, give --columns t=NAME" in notes


def test_fields_are_mapped_in_any_letter_case(tmp_path, capsys):
    (log := tmp_path / "log.csv").write_text("When,d\n0.5,3.25\n")
    assert main(["convert", str(log), "--columns", "T=When,Range:A1=d"]) == 0
    assert capsys.readouterr().out == '{"t":0.5,"anchor":"A1","range":3.25}\n'
