"""The formatter of every table that is printed."""

from uwbtrack.table import markdown, plain


def test_plain_columns_line_up_on_a_terminal():
    rows = [["Anchor", "Hz", "m"], ["台所", "10.0", "2"], ["\x1b[2J", "5"]]
    assert plain(rows) == ["Anchor     Hz  m", "台所     10.0  2", r"\x1b[2J     5"]


def test_markdown_keeps_a_bar_inside_its_cell():
    assert markdown([["Engine", "m"], ["a|b", "0.25"], ["bound"]]).splitlines() == [
        "| Engine |    m |",
        "| ------ | ---: |",
        r"| a\|b   | 0.25 |",
        "| bound  |      |",
    ]
