"""One source gives the same bits on CPython, under numba, as viper, as machine code and as exported C."""

import json
import shutil
import subprocess
from array import array
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from bare_cpu import BareCpu
from test_int32 import extreme_records, extreme_site

from uwbcore import layout
from uwbcore.link_messages import pack_record
from uwbcore.lowering import lower
from uwbcore.tracker import Tracker
from uwbcore.tracker import memory as at
from uwbcore.tracker.update import step
from uwbtrack import load_site, read_records
from uwbtrack.controller import bundle
from uwbtrack.controller.emulator import interpreter, interpreter_target
from uwbtrack.engines.fixed import FixedEngine
from uwbtrack.engines.known_walk import known_walk
from uwbtrack.engines.model import site_origin
from uwbtrack.engines.quantise import RecordPacker, site_config
from uwbtrack.errors import InputError
from uwbtrack.export import c_library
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
SANITIZED = ["-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def fed(site, records):
    """A tracker whose buffers hold each record in turn."""
    tracker, packer = Tracker(site_config(site)), RecordPacker(site)
    for record in records:
        packer.pack(record, tracker.record, tracker.taps)
        yield tracker


def on_cpython(site, records):
    return [(tracker.update(), list(tracker.fix))[1] for tracker in fed(site, records)]


def on_numba(site, records):
    engine = FixedEngine(site)
    return [(engine.update(record), list(engine.fix_words))[1] for record in records]


def on_micropython(site, records, folder, viper):
    (folder / "records.bin").write_bytes(
        b"".join(bytes(t.record) + bytes(t.taps) for t in fed(site, records))
    )
    (folder / "config.json").write_text(json.dumps(list(site_config(site))))
    target = interpreter_target()._replace(viper=viper)
    assert bool(bundle.why_viper(target)) == viper
    bundle.write(bundle.build(target), folder)
    (folder / "replay.py").write_text(REPLAY)
    output = subprocess.check_output([*interpreter(), "-X", "heapsize=4M", "replay.py"], cwd=folder)
    return [json.loads(line) for line in output.splitlines()]


def on_bare_cpu(site, records, architecture):
    cpu, new, fixes = BareCpu(lower(step), architecture), Tracker(site_config(site)), []
    memory, record, taps, fix = (cpu.put(buffer) for buffer in (new.memory, new.record, new.taps, new.fix))
    for tracker in fed(site, records):
        cpu.call(memory, cpu.put(tracker.record, record), cpu.put(tracker.taps, taps), fix)
        cpu.get(new.fix, fix)
        fixes.append(list(new.fix))
    return fixes


def as_sanitized_c(site, records, folder):
    for name, text in c_library(site).items():
        (folder / name).write_text(text)
    names = [f"-D{name}={value}" for name, value in vars(layout).items() if type(value) is int]
    x, y = site_origin(site)
    height = 0 if site.vertical_accel else round(1000 * site.height)
    names += [f"-DORIGIN_X={1000 * x}", f"-DORIGIN_Y={1000 * y}", f"-DFIXED_HEIGHT={height}"]
    build = [
        "cc",
        *SANITIZED,
        *names,
        "-I.",
        Path(__file__).with_name("replay.c"),
        "uwbtrack.c",
        "-o",
        "replay",
    ]
    subprocess.run(build, cwd=folder, check=True)
    stream = bytearray()
    for tracker in fed(site, records):
        taps = pack_record(tracker.record, tracker.taps)[4 * layout.REC_WORDS :]
        stream += bytes(tracker.record) + bytes(array("i", [len(taps)])) + taps
    # The leak checker needs ptrace, which containers often forbid, and the library allocates nothing.
    output = subprocess.check_output(
        [folder / "replay"], input=stream, env={"ASAN_OPTIONS": "detect_leaks=0"}
    )
    return [list(map(int, line.split())) for line in output.splitlines()]


@pytest.fixture
def assert_same_bits(tmp_path, missing):
    try:
        interpreter()
    except InputError as error:
        missing(str(error))
    if not shutil.which("cc"):
        missing("no C compiler")

    def check(site, records):
        records = list(records)
        expected = on_cpython(site, records)
        assert len({tuple(fix) for fix in expected}) > len(expected) / 4
        assert on_numba(site, records) == expected
        for viper in (False, True):
            assert on_micropython(site, records, tmp_path, viper) == expected
        for architecture in ("armv6m", "armv7m", "rv32imc"):
            assert on_bare_cpu(site, records, architecture) == expected
        assert as_sanitized_c(site, records, tmp_path) == expected

    return check


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


@pytest.mark.parametrize("name", ["dw1000", *slow("specular")])
def test_a_whole_simulated_case(name, assert_same_bits):
    run = simulate(scenario(name, 1), 1)
    assert_same_bits(run.site, run.records)


@pytest.mark.parametrize("name", slow("apartment", "flight"))
def test_a_whole_real_case(name, data_dir, assert_same_bits):
    site = load_site(data_dir / name / "site.toml")
    site = replace(site, vertical_accel=1.0) if name == "flight" else site
    assert_same_bits(site, read_records(data_dir / name / "records.jsonl"))


@pytest.mark.parametrize("seed", [0, *slow(1, 2, 3, 4, 5)])
def test_extreme_records(seed, assert_same_bits):
    rng = np.random.default_rng(seed)
    site = extreme_site(rng)
    assert_same_bits(site, extreme_records(rng, site, 150))


def test_the_walk_of_the_self_test_freezes_an_anchor_and_ends_on_track():
    fixes = [known.fix for known in known_walk(site_config(scenario("dw1000").site))]
    assert {fix[layout.FIX_FROZEN] for fix in fixes} == {0, 1 << 2}
    assert fixes[-1][layout.FIX_FROZEN] == 0
    assert fixes[-1][layout.FIX_STATUS] == layout.TRACKING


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
