"""The watch warns of ranges that no blockage explains, and of no others."""

import math
import subprocess
from pathlib import Path

import pytest

import uwbcore
from uwbcore import layout
from uwbcore.watch import OFF_TRACK, TOO_SHORT, Watch
from uwbtrack.controller.emulator import interpreter
from uwbtrack.errors import InputError

ROOM = [(0, 0, 1100, 0), (8000, 0, 1100, 0), (8000, 6000, 1100, 0), (0, 6000, 1100, 0)]
SWAPPED = [ROOM[1], ROOM[0], *ROOM[2:]]


def walk(anchors=ROOM, seconds=20, step=25, rate=0.35, error=lambda ms, j: 0, rise=0):
    """(ms, anchor, range, true place) of a tag that goes round the room."""
    for k in range(seconds * 1000 // step):
        ms, j = k * step, k % len(anchors)
        place = 4000 + 2800 * math.cos(rate * ms / 1000), 3000 + 2000 * math.sin(rate * ms / 1000)
        yield ms, j, round(math.dist((*place, rise), anchors[j][:3])) + error(ms, j), place


def symptoms(watch, ranges, sight=None, shift=0):
    found = []
    for ms, j, distance, place in ranges:
        fix = None
        if sight:
            fix = [0] * layout.FIX_LOS + list(sight)
            fix[layout.FIX_STATUS] = layout.TRACKING
            fix[layout.FIX_X], fix[layout.FIX_Y] = map(round, place)
        if symptom := watch.update((ms + shift) & layout.TIME_MASK, j, distance, fix):
            found.append((round(ms / 1000), symptom))
    return found


@pytest.mark.parametrize("shift", [0, layout.TIME_MASK - 1500])
def test_swapped_ids_are_noticed_within_seconds_and_said_again_each_half_minute(shift):
    found = symptoms(Watch(SWAPPED), walk(seconds=50), shift=shift)
    assert found[0] == (3, TOO_SHORT) and len(found) == 2 and found[1][0] >= 33


@pytest.mark.parametrize(
    "ranges",
    [
        {},
        {"error": lambda ms, j: 3000 * (j > 0)},  # blocked for good
        {"error": lambda ms, j: -5000 * (ms % 1000 == 0)},  # short outliers
        {"step": 125, "rate": 1.5},  # 4 m/s at 2 Hz
        {"step": 500, "seconds": 120},
    ],
)
def test_blockages_outliers_speed_and_slow_rounds_are_no_contradiction(ranges):
    assert not symptoms(Watch(ROOM), walk(**ranges))


def test_the_site_s_offsets_and_a_tracked_height_are_allowed_for():
    short = list(walk(error=lambda ms, j: -900))
    assert symptoms(Watch(ROOM), short) and not symptoms(Watch([(*a[:3], -900) for a in ROOM]), short)
    ceiling = [(x, y, 3500, 0) for x, y, _, _ in ROOM]
    high = list(walk(ceiling, rise=2900))
    assert symptoms(Watch(ceiling), high) and not symptoms(Watch(ceiling, climbs=True), high)


def test_long_ranges_count_only_if_half_of_them_stay_unexplained():
    def found(until, sight):
        return symptoms(Watch(ROOM), walk(error=lambda ms, j: 1000 * (j < 2 and ms < until)), sight)

    assert found(20_000, (0, 0, 1000, 1000)) == [(10, OFF_TRACK)]
    assert not found(8000, (0, 0, 1000, 1000)) and not found(20_000, (0, 1000, 1000, 1000))


ON_MICROPYTHON = """
import micropython, sys
sys.path.insert(0, sys.argv[1])
from uwbcore.watch import Watch
watch, ranges, fix, found = Watch(%r), %r, [1] + [0] * 31, 0
def run():
    global found
    for ms, j, distance in ranges:
        found += watch.update(ms, j, distance, fix)
micropython.heap_lock()
run()
micropython.heap_unlock()
print(found)
"""


def test_it_allocates_nothing_on_micropython(tmp_path, missing):
    try:
        micropython = interpreter()
    except InputError as error:
        missing(str(error))
    (tmp_path / "run.py").write_text(ON_MICROPYTHON % (SWAPPED, [row[:3] for row in walk(seconds=5)]))
    command = [*micropython, tmp_path / "run.py", Path(uwbcore.__file__).parent.parent]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == f"{TOO_SHORT}\n"


def test_the_largest_site_and_ranges_stay_within_small_integers():
    class Small(int):
        """Fails where MicroPython on a 32-bit board would allocate."""

    def checked(name):
        def operation(*operands):
            result = getattr(int, name)(*operands)
            assert -(2**30) <= result < 2**30
            return Small(result)

        return operation

    for name in ("add", "sub", "mul", "floordiv", "lshift", "rshift", "and"):
        for side in ("", "r"):
            setattr(Small, f"__{side}{name}__", checked(f"__{side}{name}__"))
    Small.__abs__ = checked("__abs__")
    far = [(-100_000, -100_000, 50_000, -200_000), (100_000, 100_000, -50_000, 200_000), (100_000, 0, 0, 0)]
    watch, fix = Watch([list(map(Small, a)) for a in far]), [Small(1), *[Small(-(2**20))] * 30]
    extremes = (layout.MAX_DISTANCE_MM, 0, -layout.MAX_DISTANCE_MM, 16_383, 250_000)
    found = [watch.update(Small(k * k * 7), k % 3, Small(extremes[k % 5]), fix) for k in range(1500)]
    assert any(found)
