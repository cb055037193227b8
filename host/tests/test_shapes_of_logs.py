"""The logs in the outside data's `logs` folder give what its expected.json says, with no option."""

import json
import warnings

import pytest

from uwbtrack import InputError, read_records
from uwbtrack.cli import main
from uwbtrack.text.ids import anchor_key

TOLD = {
    "nxp_65535.log": (32, "anchor TWR1: no range: exactly 65535 .*; 4 failed"),
    "all_zero.log": (140, "no range: exactly 0 .* no distance; 25 failed"),
    "lines_twice.log": (48, "each line occurs twice"),
    "nxp_shortened.log": (12, "shortens long packets .* 12 in all"),
}
REFUSED = {
    "anchor_side_?.log": "same peer, 6C, .* saved at the anchors.* --anchor ID",
    "listener.log": "DWM1001 listener, which prints only the tags' positions",
    "positions_only.csv": "positions, not ranges.* truth file",
    "cir.npy": "NumPy file; save .* as CSV",
    "cir.mat": "MATLAB file; save .* as CSV",
}
FAULTS = {
    "nxp_two_sessions.log": [("shared-id", ["TWR0"])],
    "negative_anchor.log": [("negative-range", ["1A03"])],
    "frozen_anchor.log": [("frozen-range", ["1A03"])],
    "anchor_goes_silent.log": [("silent-anchor", ["1A02"])],
    "far_anchor.log": [("wild-range", ["1A04"])],
    "nxp_shortened.log": [],
}


def test_the_results(data_dir):
    expected = json.loads((data_dir / "logs" / "expected.json").read_text())
    results = {name: result for name, result in expected.items() if "records" in result}
    assert len(results) > 30
    for name, result in results.items():
        with warnings.catch_warnings(action="ignore"):
            records = list(read_records(data_dir / "logs" / name))
        first = [
            (anchor_key(anchor), pytest.approx(metres, abs=1e-4)) for anchor, metres in result["records"]
        ]
        assert [(anchor_key(each.anchor), each.range) for each in records[:3]] == first, name
        assert (len(records), len({each.tag for each in records})) == (result["count"], result["tags"]), name
        assert {0 if each.taps is None else len(each.taps) for each in records} == {result["taps"]}, name
        if "seconds" in result:
            assert records[-1].t - records[0].t == pytest.approx(result["seconds"], abs=1e-3), name


@pytest.mark.filterwarnings("ignore::uwbtrack.InputWarning")
@pytest.mark.parametrize("name", TOLD)
def test_what_is_told(data_dir, name):
    with pytest.warns(UserWarning, match=TOLD[name][1]):
        assert len(list(read_records(data_dir / "logs" / name))) == TOLD[name][0]


@pytest.mark.filterwarnings("ignore::uwbtrack.InputWarning")
@pytest.mark.parametrize("names", REFUSED)
def test_what_is_refused(data_dir, names):
    with pytest.raises(InputError, match=REFUSED[names]):
        list(read_records(sorted((data_dir / "logs").glob(names))))


def faults(folder, *arguments):
    report = folder / "report.json"
    main(["analyze", *map(str, arguments), "--out", str(folder / "report.html"), "--json", str(report)])
    return json.loads(report.read_text())["faults"]


@pytest.mark.parametrize("name", FAULTS)
def test_what_analyze_names(data_dir, tmp_path, name):
    found = faults(tmp_path, data_dir / "logs" / name)
    assert [(fault["name"], fault["anchors"]) for fault in found] == FAULTS[name]


def test_short_ranges_are_first_of_all_an_offset(data_dir, tmp_path):
    log = data_dir / "logs" / "short_ranges.log"
    first = faults(tmp_path, log, "--site", log.with_suffix(".toml"))[0]
    assert (first["name"], first["size"]["offset"]) == ("range-offset", pytest.approx(-0.35, abs=0.05))
