"""A recording that the released version made, and the records that it made of it."""

from pathlib import Path

from uwbtrack.cli import main

RELEASED = Path(__file__).parent / "released"


def test_it_converts_to_the_same_bytes(tmp_path, capsys):
    assert main(["convert", str(RELEASED / "walk.uwb"), "--out", str(tmp_path / "walk.jsonl")]) == 0
    assert (tmp_path / "walk.jsonl").read_bytes() == (RELEASED / "walk.jsonl").read_bytes()
    assert "skipped" not in capsys.readouterr().err
