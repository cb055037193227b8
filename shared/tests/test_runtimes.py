"""One source gives the same bits on CPython, under numba and as MicroPython's machine code."""

import json
import subprocess
from array import array
from functools import cache

import numpy as np
import pytest
from test_int32 import extreme_records, extreme_site

from uwbcore import layout
from uwbcore.tracker import Tracker
from uwbcore.tracker import memory as at
from uwbtrack import load_site, read_records
from uwbtrack.controller import bundle
from uwbtrack.controller.emulator import interpreter, interpreter_target
from uwbtrack.engines.fixed import FixedEngine
from uwbtrack.engines.quantise import RecordPacker, site_config
from uwbtrack.errors import InputError
from uwbtrack.sim import scenario, simulate

REPLAY = """
import json
from uwbcore.tracker import Tracker
tracker = Tracker(json.load(open("config.json")))
with open("records.bin", "rb") as file:
    while file.readinto(tracker.record) and file.readinto(tracker.taps):
        tracker.update()
        print(list(tracker.fix))
"""


@cache
def firmware():
    return bundle.build(interpreter_target())


def assert_same_bits(site, records, folder):
    try:
        micropython = interpreter()
    except InputError as error:
        pytest.skip(str(error))
    tracker, packer, engine = Tracker(site_config(site)), RecordPacker(site), FixedEngine(site)
    on_cpython, on_numba = [], []
    with open(folder / "records.bin", "wb") as file:
        for record in records:
            packer.pack(record, tracker.record, tracker.taps)
            file.write(tracker.record.tobytes() + tracker.taps.tobytes())
            tracker.update()
            engine.update(record)
            on_cpython.append(list(tracker.fix))
            on_numba.append(list(engine.fix_words))
    (folder / "config.json").write_text(json.dumps(list(site_config(site))))
    bundle.write(firmware(), folder)
    (folder / "replay.py").write_text(REPLAY)
    command = [*micropython, "-X", "heapsize=4M", "replay.py"]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    assert len({tuple(fix) for fix in on_cpython}) > len(on_cpython) / 4
    assert on_numba == on_cpython
    assert [json.loads(line) for line in output.splitlines()] == on_cpython


@pytest.mark.parametrize("name", ["specular", "dw1000"])
def test_a_whole_simulated_case(name, tmp_path):
    run = simulate(scenario(name, 1), 1)
    assert_same_bits(run.site, run.records, tmp_path)


@pytest.mark.parametrize("name", ["apartment", "flight"])
def test_a_whole_real_case(name, data_dir, tmp_path):
    site = load_site(data_dir / name / "site.toml")
    assert_same_bits(site, read_records(data_dir / name / "records.jsonl"), tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_extreme_records(seed, tmp_path):
    rng = np.random.default_rng(seed)
    site = extreme_site(rng)
    assert_same_bits(site, extreme_records(rng, site, 150), tmp_path)


def replay(tracker, site, records, shift=0):
    packer, fixes = RecordPacker(site), []
    for record in records:
        packer.pack(record, tracker.record, tracker.taps)
        tracker.record[layout.REC_TIME] = (tracker.record[layout.REC_TIME] + shift) & layout.TIME_MASK
        assert tracker.update()
        fixes.append(list(tracker.fix))
    return fixes


def test_a_reset_and_the_wrap_of_the_clock_change_nothing():
    run = simulate(scenario("dw1000", 2), 2)
    tracker = Tracker(site_config(run.site))
    first = replay(tracker, run.site, run.records[:80])
    tracker.reset()
    assert replay(tracker, run.site, run.records[:80], shift=layout.TIME_MASK - 900) == first
    assert first[-1][layout.FIX_STATUS] == layout.TRACKING


@pytest.mark.parametrize(("word", "value"), [(layout.REC_ANCHOR, 4), (layout.REC_FLAGS, 0)])
def test_a_record_that_makes_no_sense_changes_nothing(word, value):
    run = simulate(scenario("dw1000", 2), 2)
    tracker = Tracker(site_config(run.site))
    replay(tracker, run.site, run.records[:10])
    before = array("i", tracker.memory)
    tracker.record[layout.REC_TAPS], tracker.record[word] = 0, value
    assert not tracker.update()
    assert tracker.memory == before


@pytest.mark.parametrize(
    ("word", "value", "cause"),
    [
        (at.ANCHORS, 5, "length"),
        (at.PARTICLES, 33, "particles"),
        (at.JUMP_MEAN, 0, "out of range"),
        (at.LINKS, 1 << 19, "out of range"),
    ],
)
def test_a_damaged_config_is_refused(word, value, cause):
    config = site_config(scenario("dw1000").site)
    config[word - at.CONFIG] = value
    with pytest.raises(ValueError, match=cause):
        Tracker(config)
