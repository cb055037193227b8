"""Times in prefixes, and times that state no unit."""

import pytest
from saved_files import read

from uwbtrack import InputError, InputWarning
from uwbtrack.reading.problems import Severity

pytestmark = pytest.mark.filterwarnings("error::uwbtrack.InputWarning")

PREFIXES = {
    "[INFO] [171200000{}.250000000] [uwb]: ": 1712000000.25,
    "[reader-1] [WARN] [171200000{}.250000000] [uwb]: ": 1712000000.25,
    "[ INFO] [171200000{}.250000000, 12.5]: ": 1712000000.25,
    "\x1b[0;32mI (1{}250) twr: ": 10.25,
    "I (1{}250) ": 10.25,
    "[ 1{}250][I][main.cpp:12] loop(): ": 10.25,
    "[1{}250 ms] ": 10.25,
    "1{}250ms: ": 10.25,
    "171200000{} ": 1712000000,
    "171200000{}250 ": 1712000000.25,
    "[171200000{}250000] ": 1712000000.25,
    "171200000{}250000000,": 1712000000.25,
}


def table(times, metres=lambda k: 2.5, anchors="ABC"):
    return "t,anchor,range\n" + "".join(
        f"{t},{a},{metres(k)}\n" for k, t in enumerate(times) for a in anchors
    )


@pytest.mark.parametrize(("prefix", "first"), PREFIXES.items())
def test_prefixes(prefix, first):
    reading = read("".join(f"{prefix.format(k)}DIST: 1.25 m\n" for k in range(2)), anchors=["A"])
    assert [record.t for record in reading.records] == pytest.approx([first, first + 1], abs=1e-6, rel=0)
    assert reading.problems == []


@pytest.mark.parametrize("prefix", ["{} ", "[ {}] ", "{}: "])
def test_a_small_whole_number_is_a_time_once_its_unit_is_stated(prefix):
    text = "".join(prefix.format(ms) + "DIST: 1.25 m\n" for ms in (1500, 1750))
    assert [record.t for record in read(text).records] == [0, 0.1]
    assert [record.t for record in read(text, time_unit="ms").records] == [1.5, 1.75]


def test_ranges_from_two_ros_nodes_are_not_merged_in_silence():
    text = "".join(f"[INFO] [171200000{k}.0] [tag{k % 2}]: from: 1 Range: {k}.5 m\n" for k in range(4))
    assert "several loggers" in next(iter(read(text).told(Severity.NOTE)))


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("form", ["{},A,2\n", '{{"t":{},"anchor":"A","range":2}}\n'])
def test_unix_time_is_known_by_its_size(per_second, form):
    times = [1_712_000_000 + 20 * k for k in range(5)]
    text = "t,anchor,range\n" * ("{{" not in form) + "".join(form.format(t * per_second) for t in times)
    assert [record.t for record in read(text).records] == times


@pytest.mark.parametrize(
    "log",
    [
        table(range(0, 30, 3)),
        table([20.013 * k for k in range(10)]),
        table(range(0, 200, 20), lambda k: 2 + 3 * (k % 2)),
        table(range(0, 600, 60), lambda k: 2 + 3 * (k % 2)),
        table(range(40)) + "".join(f"{t},D,2\n" for t in range(40, 400, 20)),
    ],
    ids=["every 3 s", "fractions", "too fast for ms", "every minute", "one slow anchor"],
)
def test_slow_seconds_draw_no_advice(log):
    assert read(log).records[-1].t == float(log.splitlines()[-1].split(",")[0])


def test_where_the_unit_cannot_be_told_none_is_advised():
    with pytest.warns(
        InputWarning, match=r"20 s apart: the times state no unit, and are read as seconds \(see"
    ):
        assert read(table(range(0, 200, 20))).records[-1].t == 180
    with pytest.raises(InputError, match=r"in ms it would be 20 s; in us it would be 0\.02 s"):
        read(table(range(0, 200_000, 20_000)))


def test_nanoseconds_since_boot_are_not_taken_for_unix_time():
    with pytest.raises(InputError, match="if the times are Unix time, as their size suggests"):
        read(table(range(15 * 10**11, 15 * 10**11 + 10**9, 10**8)))


def test_milliseconds_are_noticed_among_many_tags():
    rows = (f"{100 * k},T{tag},{a},2\n" for k in range(3) for tag in range(50) for a in "ABC")
    with pytest.raises(InputError, match="give --time-unit ms"):
        read("t,tag,anchor,range\n" + "".join(rows))
