"""Each classic fault, made by misreading a sound accumulator, gets its name; sound logs get none."""

from dataclasses import replace

import numpy as np
import pytest
from sample_logs import accumulator_hex, begin_end, simple_rx, start_end
from saved_files import read

from uwbtrack import Record, read_records
from uwbtrack.analysis import tables
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.formats.jsonl import format_record
from uwbtrack.reading.problems import Problems
from uwbtrack.sim import scenario, simulate
from uwbtrack.site.radio import CHIP_TAP, PROFILES

RADIO = PROFILES["dw1000"]
COUNT = 24


def accumulators(length=128, peak=18_000, count=COUNT):
    """Whole-numbered noise, with a first path and two echoes from three quarters of the way on."""
    rng = np.random.default_rng(length)
    for _ in range(count):
        x = (np.arange(length) - 0.73 * length - rng.random()) * CHIP_TAP
        gains = peak * np.array([1, 0.5, 0.3]) * np.exp(2j * np.pi * rng.random(3))
        paths = gains @ RADIO.pulse(x - np.array([[0], [1.4], [3.1]]))
        yield np.round(paths + rng.normal(0, 120, 2 * length).view(complex))


def spi_bytes(taps, width):
    return b"".join(int(part).to_bytes(width, "little", signed=True) for part in taps.view(float))


def decoded(data, width, signed=True):
    parts = [int.from_bytes(data[k : k + width], "little", signed=signed) for k in range(0, len(data), width)]
    return np.array(parts, float).view(complex)


def masked(taps, bits):
    return (taps.view(float) % 2**bits).view(complex)


def sign_and_magnitude(taps):
    parts = taps.view(float)
    return np.where(parts < 0, -(parts % 2**17), parts).view(complex)


def with_dummy_bytes(taps, width, chunk=10_000):
    data = spi_bytes(taps, width)
    chunks = b"".join(b"\xa5" + data[k : k + chunk] for k in range(0, len(data), chunk))
    return decoded(chunks[: len(data)], width)


def summary_of(records, problems=()):
    summary = LogSummary([problem.source for problem in problems], RADIO, problems)
    summary.read(records)
    return summary


def named(records, problems=()):
    return {fault.name: places for fault, places in tables.diagnoses(summary_of(records, problems)).items()}


def named_in_log(text):
    return named(*read(text))


def named_in_dumps(cirs):
    return named_in_log("".join(start_end(cir.tolist()).replace(".0,", ",") for cir in cirs))


def named_in_cirs(cirs):
    return named([Record(k / 10, "A1", step=CHIP_TAP, taps=cir) for k, cir in enumerate(cirs)])


MISREADINGS = [
    ("taps read unsigned", lambda taps: decoded(spi_bytes(taps, 2), 2, signed=False)),
    ("taps read unsigned", lambda taps: decoded(spi_bytes(taps, 3), 3, signed=False)),
    ("18-bit sign not extended", lambda taps: masked(taps, 18)),
    ("taps read as sign and magnitude", sign_and_magnitude),
    ("dummy byte left in", lambda taps: with_dummy_bytes(taps, 2)),
    ("dummy byte left in", lambda taps: with_dummy_bytes(taps, 3)),
    ("dummy byte left in", lambda taps: with_dummy_bytes(taps, 2, chunk=64)),
    ("dummy byte left in", lambda taps: decoded(spi_bytes(taps, 2)[1:] + b"\0", 2)),  # dropped twice
    ("all-zero accumulator", np.zeros_like),
    ("accumulator partly zero", lambda taps: np.where(np.arange(len(taps)) < len(taps) // 3, taps, 0)),
    ("repeated accumulator", lambda taps: np.resize(taps[:16], len(taps))),  # the offset never advances
]


@pytest.mark.parametrize("length", [64, 1016])
@pytest.mark.parametrize(("name", "misread"), MISREADINGS)
def test_a_misread_accumulator_is_named_and_nothing_else(name, misread, length):
    found = named_in_dumps(map(misread, accumulators(length, count=8)))
    assert found == {name: ["anchor board: 8 of 8 CIRs, first at 0.0 s"]}


@pytest.mark.parametrize(("name", "misread"), MISREADINGS[:4])
def test_a_wrong_sign_shows_in_magnitudes_too(name, misread):
    assert list(named_in_cirs(np.abs(misread(taps)).round() for taps in accumulators())) == [name]


@pytest.mark.parametrize(("name", "misread"), MISREADINGS)
def test_misread_real_captures_are_named(data_dir, name, misread):
    records = read_records(data_dir / "apartment" / "records.jsonl")
    cirs = [next(records).taps for _ in range(40)]
    assert list(named_in_cirs(map(misread, cirs))) == [name]


def test_the_same_noise_on_every_read():
    noise = next(accumulators(peak=0))
    assert named_in_dumps([noise] * COUNT) == {
        "repeated accumulator": ["anchor board: 23 of 24 CIRs, first at 0.1 s"]
    }


def test_the_first_254_taps_are_only_noise():
    assert list(named_in_dumps(taps[:254] for taps in accumulators(1016))) == ["no path in the window"]


def test_gain_steps():
    cirs = [np.round(taps / (1 + k // 2 % 2)) for k, taps in enumerate(accumulators())]
    assert list(named_in_dumps(cirs)) == ["gain steps"]


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("root", [np.sqrt, np.positive])
def test_squares_that_overflow_32_bits(root):
    lines = []
    for k, taps in enumerate(accumulators(peak=55_000)):
        power = taps.real.astype(np.int32) ** 2 + taps.imag.astype(np.int32) ** 2
        lines.append(f'{{"t":{k / 10},"anchor":"A1","step":0.3,"mag":{root(power).tolist()}}}\n')
    assert list(named_in_log("".join(lines).replace("nan", "NaN"))) == ["overflow in the magnitudes"]


def test_rtt_drops_the_middle_of_dumps():
    cirs = [taps.tolist() for taps in accumulators(992, count=3)]
    cirs[1] = cirs[1][:200] + cirs[1][-200:]
    log = "".join(simple_rx("Ipatov", cir).replace(".0,", ",") for cir in cirs)
    assert named_in_log(log) == {"dump cut short": ["board.log, line 5: 1 record"]}


def test_half_of_the_hex_arrives_every_time():
    log = "".join(f"{accumulator_hex(taps)[:4032]}\n" for taps in accumulators(1016, count=3))
    assert "dump cut short" in named_in_log(log)


def test_a_stalling_board_garbles_a_dump():
    dumps = [begin_end(k, taps.tolist()).replace(".0", "") for k, taps in enumerate(accumulators(count=3))]
    dumps[1] = dumps[1].replace("j,", "~", 1)
    assert named_in_log("".join(dumps)) == {"dump cut short": ["board.log, line 4: 1 record"]}


def test_short_cirs_among_records_are_counted_against_the_usual_length():
    cirs = list(accumulators())
    cirs[3], cirs[9] = cirs[3][:100], np.concatenate(cirs[9:11])
    assert named_in_cirs(cirs) == {"dump cut short": ["anchor A1: 1 of 24 CIRs, first at 0.3 s"]}


@pytest.mark.parametrize("wild", [310.0, 2576980.37, -1289.5])
def test_a_range_from_a_wrapped_timestamp(wild):
    records = [Record(k / 10, "A1", wild if k == 7 else 3 + k / 100) for k in range(COUNT)]
    reading = read("".join(f"{format_record(record)}\n" for record in records))
    assert list(named(*reading)) == ["wild ranges (timestamp wrap)"]
    assert summary_of(*reading).anchors[0].ranges.quantile(1) == 3.23


def test_a_tag_that_is_far_away_after_a_silence_is_not_wild():
    assert not named([Record(k / 10 + 60 * (k > 9), "A1", 3.0 + 90 * (k > 9)) for k in range(COUNT)])


def test_a_fault_that_sets_in_late_is_named_for_its_anchor_alone():
    records = [
        Record(k / 10, anchor, step=CHIP_TAP, taps=masked(taps, 16) if anchor == "A2" and k >= 275 else taps)
        for k, taps in enumerate(accumulators(64, count=300))
        for anchor in ("A1", "A2")
    ]
    assert named(records) == {"taps read unsigned": ["anchor A2: 25 of 300 CIRs, first at 27.5 s"]}


def round_first_path(record, count=16):
    place = (
        np.abs(record.taps).argmax() if record.range is None else (record.range - record.start) / record.step
    )
    return record.taps[np.clip(int(place) - 4, 0, len(record.taps) - count) :][:count]


SOUND_FORMS = [
    lambda record: record.taps,
    lambda record: np.abs(record.taps).round(),
    lambda record: record.taps * 256,
    lambda record: record.taps / 2**15,
    lambda record: np.round(record.taps * 127 / np.abs(record.taps).max()),
    round_first_path,
]


def assert_sound(records, problems=()):
    for form in SOUND_FORMS:
        assert not named([replace(record, taps=form(record)) for record in records], problems)


@pytest.mark.parametrize("name", ["dense", "obstacle", "dw1000", "random-dw1000"])
def test_simulations_raise_no_alarm(name):
    assert_sound(simulate(scenario(name, 1), 1).records)


@pytest.mark.parametrize(
    "log",
    [
        *(f"captures/decaranging_dw1000/{number}.log" for number in (6, 22, 27)),
        *(f"{case}/records.jsonl" for case in ("apartment", "flight")),
        *(f"{case}-{k}/records.jsonl" for case in ("dense", "specular") for k in (1, 2, 3)),
    ],
)
def test_captures_and_cases_raise_no_alarm(data_dir, log):
    problems = Problems()
    assert_sound(list(read_records(data_dir / log, problems=problems)), problems)


@pytest.mark.parametrize(
    ("log", "faults"),
    [
        ("uwb_core_listener/listener.jsonl", set()),
        ("dw3000_start_end/test.txt", {"no path in the window", "dump cut short"}),  # as its source says
    ],
)
def test_captures_without_ranges(data_dir, log, faults):
    problems = Problems()
    assert set(named(read_records(data_dir / "captures" / log, problems=problems), problems)) == faults
