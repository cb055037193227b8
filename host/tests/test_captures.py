"""`convert` on logs that real boards wrote."""

import json
import re

import numpy as np
import pytest

from uwbtrack.cli import main


@pytest.fixture
def convert(data_dir, capsys):
    """A capture's records, what was said of it, and its text."""

    def run(name):
        path = data_dir / "captures" / name
        assert main(["convert", str(path)]) == 0
        out, err = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()], err, path.read_text()

    return run


@pytest.mark.parametrize(("name", "ranges", "failed"), [("6", 54, 25), ("22", 144, 6), ("27", 151, 8)])
def test_decaranging(convert, name, ranges, failed):
    records, said, text = convert(f"decaranging_dw1000/{name}.log")
    assert len(records) == ranges
    assert f"failed reception; {failed} failed" in said and "skipped" not in said

    # Read backwards from each range, where the parser reads forwards.
    for record, found in zip(records, re.finditer(r"ToF: .* Dist: (\S+) m", text), strict=True):
        reception = text[text.rindex("\nRX OK", 0, found.start()) : found.start()]
        first_path = float(re.search(r"HLP\((.*?)\)", reception)[1])
        pairs = np.array(re.findall(r"^(-?\d+), (-?\d+)$", reception, re.MULTILINE), dtype=int)
        assert pairs.shape == (1016, 2) and [record["re"], record["im"]] == pairs.T.tolist()
        assert record["range"] == float(found[1])
        assert record["start"] + first_path * record["step"] == pytest.approx(record["range"], abs=1e-5)

    times = np.array([record["t"] for record in records])
    assert times[-1] - times[0] > 3 * 17.2  # the chip's clock has wrapped
    assert np.diff(times).min() > 0 and np.diff(times).max() < 17.2


def test_start_end(convert):
    records, said, _ = convert("dw3000_start_end/test.txt")
    assert [len(record["re"]) for record in records] == [32] * 98
    assert (records[0]["re"][0], records[0]["im"][0], records[0]["im"][-1]) == (45, -185, -72)
    assert "line 99: dump cut short (its end is missing); 1 skipped" in said


def test_uwb_core_listener(convert):
    records, said, text = convert("uwb_core_listener/listener.jsonl")
    frame = json.loads(text.splitlines()[2])
    assert [(record["t"], record["re"], record["im"]) for record in records] == [
        (frame["utime"] / 1e6, frame[key]["real"], frame[key]["imag"]) for key in ("cir0", "cir1")
    ]
    assert "lines 1, 2: a frame without a CIR" in said
