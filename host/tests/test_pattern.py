"""`--pattern`, and the one that the refusal of an unknown log suggests."""

import shlex

import pytest
from saved_files import read

from uwbtrack import InputError
from uwbtrack.cli import main

ROWS = [(k // 3, k % 3 + 1, 1.25 + k / 4) for k in range(12)]


@pytest.mark.parametrize(
    ("form", "anchor"),
    [
        ("RNG {a:04X} {mm} mm", "{:04X}"),
        ("got {cm}cm from beacon{a} (rssi -7{a})", "beacon{}"),
        ("seq={k} peer={a} d={m}", "{}"),
        ("$UWB,{a},{m}*", "{}"),
        ("{{'peer': 'B{a}', 'rng': {m}}}", "B{}"),
    ],
)
def test_the_suggested_pattern_reads_the_log(form, anchor):
    lines = [form.format(k=k, a=a, m=f"{m:.2f}", cm=round(100 * m), mm=round(1000 * m)) for k, a, m in ROWS]
    text = "\n".join(["boot v1.2", *lines, ""])
    with pytest.raises(InputError, match=r"no known format.* --pattern") as refusal:
        read(text)
    pattern = shlex.split(str(refusal.value).split("--pattern ")[1])[0]
    assert read(text, pattern=pattern).values == [(k / 10, anchor.format(a), m) for k, a, m in ROWS]


def test_on_the_command_line_with_a_time_a_tag_and_a_group_for_each_anchor(tmp_path, capsys):
    (log := tmp_path / "log").write_text("1712000000500 cart 125/0\n")
    pattern = r"(?P<t>\d+) (?P<tag>\w+) (?P<range_A1>\d+)/(?P<range_A2>\d+)"
    assert main(["convert", str(log), "--pattern", pattern, "--range-unit", "cm"]) == 0
    said = capsys.readouterr()
    assert said.out == '{"t":1712000000.5,"anchor":"A1","tag":"cart","range":1.25}\n'
    assert "anchor A2: no range" in said.err


def test_a_record_may_span_lines_but_takes_no_stale_id():
    reading = read("id: 1\nd: 1.5\nd: 9.5\nid: 2\nd: 2.5\n", pattern=r"id: (?P<anchor>\w+)|d: (?P<range>\S+)")
    assert reading.values == [(0, "1", 1.5), (0, "2", 2.5)]
    assert reading.told() == {"a range comes without its anchor": [3]}


def test_a_prefix_gives_the_time():
    assert read("[12:00:01] d 1.5\n", pattern=r"^d (?P<range>\S+)").values == [(43201, "board", 1.5)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": "(?P<range>"}, "no regular expression"),
        ({"pattern": r"(\d+)"}, "needs a group named range"),
        ({"pattern": "(?P<range>.)(?P<ancor>.)"}, "unknown group 'ancor'"),
        ({"pattern": "x(?P<range>.)"}, "finds no range in lines such as 'd 1.5'"),
        ({"pattern": "(?P<range>.)", "format": "csv"}, "leave out --format"),
        ({"format": "pattern"}, "needs --pattern"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        read("d 1.5\n", **options)
