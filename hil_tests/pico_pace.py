"""Measure the whole firmware on MicroPython's rp2 port, by the emulated chip's clock, and print two tables.

Example: python hil_tests/pico_pace.py "$UWBTRACK_DATA/apartment"
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import fmean, quantiles
from tempfile import TemporaryDirectory
from unittest.mock import patch

sys.path += [str(Path(__file__).resolve().parents[1] / part / "tests") for part in ("host", "shared")]

from pico import Pico
from pico_rig import PICO_W_HEAP, controller_files, radio_site, ring, tracking_alone
from qemu import Unavailable
from rig import Case

from uwbtrack.controller import DeviceEngine, client
from uwbtrack.controller.engine import node_site
from uwbtrack.controller.flashing import hello_after_boot
from uwbtrack.errors import InputError
from uwbtrack.table import markdown

_BAUD = 921_600
_WARM_UP, _ROUNDS = 10, 50


def for_a_host(case: Case, first: int | None, miss_cycles: int, uart: bool) -> list[str]:
    """From each record's first byte to the last of its answer."""
    settings = {"link": f"0,tx=0,rx=1,baudrate={_BAUD}"} if uart else {}
    files = controller_files(node_site(case.site, **settings))
    with TemporaryDirectory() as folder, Pico(Path(folder), files, miss_cycles=miss_cycles) as board:
        port = board.uarts[0] if uart else board.port
        hello_after_boot(port, _BAUD)
        # On a busy host the emulator falls behind the wall clock, and a record would be sent and timed twice.
        patient = patch.object(client, "FIRST_WAIT", client.PATIENCE)
        with DeviceEngine(case.site, port, _BAUD) as device, patient:
            times, updates = [], []
            for record in case.records[:first]:
                before = len(board.answers())
                device.update(record)
                times.append(1000 * board.answers()[before].time)
                updates.append(device.cost.microseconds / 1000)
    figures = fmean(times), quantiles(times, n=100)[-1], max(times), fmean(updates)
    return [f"UART at {_BAUD:,} baud" if uart else "USB", str(len(times)), *(f"{ms:.1f}" for ms in figures)]


def alone(anchors: int, vendor: str, interval: float, miss_cycles: int, height: bool = False) -> list[str]:
    """With the heap of a Pico W."""
    site, rounds = ring(anchors, _WARM_UP + _ROUNDS)
    site = replace(site, vertical_accel=1.0 if height else None)
    files = controller_files(radio_site(site, vendor, round(1000 * interval)), PICO_W_HEAP)
    with (
        TemporaryDirectory() as folder,
        tracking_alone(Path(folder), files, vendor, interval, miss_cycles) as rig,
    ):
        rig.play(rounds[:_WARM_UP])
        start = rig.board.counters()
        rig.play(rounds[_WARM_UP:])
        end = rig.board.counters()
        rows = [line for line in rig.lines() if line[:1].isdigit()]
        free = rig.client().statistics().heap_free
    awake = (end.awake - start.awake) / _ROUNDS
    what = f"{anchors} anchors, {vendor}, {1 / interval:g} Hz" + ", with height" * height
    return [
        what,
        f"{1000 * awake:.1f}",
        f"{awake / interval:.0%}",
        f"{len(rows)} of {len(rounds)}",
        f"{free:,}",
    ]


def tables(case: Case, first: int | None, miss_cycles: int) -> Iterator[str]:
    header = ["Link", "Records", "Mean, ms", "99 %, ms", "Longest, ms", "Update alone, mean"]
    yield markdown([header, *(for_a_host(case, first, miss_cycles, uart) for uart in (False, True))])
    sites = (4, "qorvo", 0.1), (8, "qorvo", 0.1), (8, "nxp", 0.1), (16, "qorvo", 0.2)
    rows = [alone(*site, miss_cycles) for site in sites] + [alone(16, "qorvo", 0.2, miss_cycles, True)]
    yield markdown([["Tracking alone", "Awake for a round, ms", "Busy", "Rows", "Bytes free"], *rows])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, metavar="CASE_DIR", help="holds site.toml and records.jsonl")
    parser.add_argument("--first", type=int, metavar="N", help="only the first N records")
    parser.add_argument(
        "--miss-cycles", type=int, default=0, metavar="N", help="the cost of each miss of the flash's cache"
    )
    arguments = parser.parse_args()
    try:
        for table in tables(Case(arguments.case), arguments.first, arguments.miss_cycles):
            print(table, end="\n\n", flush=True)
    except (InputError, Unavailable) as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
