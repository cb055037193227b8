"""Whether `track --view` keeps up with 16 anchors at 10 Hz while Chromium shows its page. Linux only.

Example: python host/benchmarks/view_load.py --minutes 10

Records with CIRs go to its standard input by the clock, and each row is timed as it comes out. Exits 1 if
the rows fall behind or memory grows. It needs selenium, chromium and chromedriver, as the view's tests do.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from dataclasses import replace
from importlib import import_module
from itertools import count, groupby
from pathlib import Path
from typing import IO

from uwbtrack.formats.jsonl import format_record
from uwbtrack.sim import scenario, simulate
from uwbtrack.sim.model import Walk
from uwbtrack.site import Anchor
from uwbtrack.site.file import site_toml
from uwbtrack.table import markdown

RATE = 10  # rounds a second
LAP = 25.0  # s, after which the walk and its blockages repeat
MAX_DELAY = 0.5  # s, for the median row of each quarter. A row waits one round for its time to end
MAX_MEMORY_GROWTH = 1.02  # from the end of the first quarter on

_COUNT_PICTURES = """
window.pictures = [];
const plan = document.getElementById("plan");
new MutationObserver(() => window.pictures.push(Date.now() / 1000)).observe(plan, { childList: true });
"""


def one_lap(site_file: Path) -> list[list[str]]:
    """Write the site, and return each round's lines without their time."""
    base = scenario("dw1000")
    edge = [(k * 2.5, 0.0) for k in range(5)] + [(12.5, k * 3.0) for k in range(3)]
    places = edge + [(12.5 - x, 9.0 - y) for x, y in edge]
    site = replace(base.site, anchors=tuple(Anchor(f"A{k}", *place) for k, place in enumerate(places, 1)))
    site_file.write_text(site_toml(site))
    walk = Walk(((2.0, 2.0), (10.0, 2.0), (10.0, 6.5), (2.0, 6.5)), speed=25 / LAP)
    receiver = replace(base.receiver, in_turn=False, drop=0.0, interval=1 / RATE)
    records = simulate(replace(base, site=site, walks=(walk,), receiver=receiver, duration=LAP)).records
    rounds = groupby(records, key=lambda record: record.t)
    return [[format_record(record).partition(",")[2] for record in group] for _, group in rounds]


def feed(stream: IO[str], lap: list[list[str]], rounds: int, start: float, speed: float) -> None:
    with stream:
        for k in range(rounds):
            time.sleep(max(start + k / RATE / speed - time.monotonic(), 0))
            stream.writelines(f'{{"t":{k / RATE},{rest}\n' for rest in lap[k % len(lap)])
            stream.flush()


def usage(pid: int) -> tuple[float, float]:
    """A process's CPU seconds so far, and its resident megabytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return seconds, int(fields[21]) * os.sysconf("SC_PAGESIZE") / 1e6


def measure(site: Path, quarter: int, speed: float, picture: Path | None) -> list[tuple[float, ...]]:
    """For each `quarter` rounds: the median and the largest delay, CPU share, MB, and pictures a second."""
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    lap, pipe = one_lap(site), subprocess.PIPE
    command = [sys.executable, "-m", "uwbtrack", "track", "-", "--site", str(site), "--view"]
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True) as child,
        import_module("browser").chromium() as browser,
    ):
        assert child.stdin and child.stdout and child.stderr
        browser.get(next(found[0] for line in child.stderr if (found := re.search(r"http://\S+", line))))
        while not browser.find_element("id", "notice").text.startswith("Waiting"):
            time.sleep(0.2)
        browser.execute_script(_COUNT_PICTURES)
        results: list[tuple[float, ...]] = []
        start, seconds, epoch = time.monotonic(), usage(child.pid)[0], time.time()
        rounds = 4 * quarter + int(2 * RATE * speed)  # so that the process outlives the last measurement
        threading.Thread(target=feed, args=(child.stdin, lap, rounds, start, speed), daemon=True).start()
        child.stdout.readline()
        due, span = (start + k / RATE / speed for k in count()), quarter / RATE / speed
        for _ in range(4):
            delays = [time.monotonic() - next(due) for _ in range(quarter) if child.stdout.readline()]
            now, memory = usage(child.pid)
            results.append((statistics.median(delays), max(delays), (now - seconds) / span, memory))
            seconds = now
        # Only now, since waiting for a busy browser would count as the rows' delay.
        drawn = Counter((t - epoch) // span for t in browser.execute_script("return window.pictures"))
        if picture:
            browser.save_screenshot(picture)
        child.stdout.read()
    return [(*result, drawn[k] / span) for k, result in enumerate(results)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10, help="of records; memory settles after two")
    parser.add_argument("--speed", type=float, default=1, help="times real time")
    parser.add_argument("--picture", type=Path, help="save the page as this PNG file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        quarter = round(options.minutes * 60 * RATE / 4)
        results = measure(Path(folder, "site.toml"), quarter, options.speed, options.picture)

    rows = [["Quarter", "Median delay, ms", "Largest, ms", "CPU", "Memory, MB", "Pictures a second"]]
    for k, (median, largest, share, memory, frames) in enumerate(results, 1):
        delays = f"{median * 1e3:.0f}", f"{largest * 1e3:.0f}"
        rows.append([str(k), *delays, f"{share:.1%}", f"{memory:.1f}", f"{frames:.1f}"])
    print(markdown(rows))
    behind = any(result[0] > MAX_DELAY for result in results)
    return int(behind or results[-1][3] > MAX_MEMORY_GROWTH * results[0][3])


if __name__ == "__main__":
    sys.exit(main())
