"""The CPU time for a record, from the file to the fix, with one tag in the log and with fifty.

python host/benchmarks/many_tags.py
"""

import math
import tempfile
import time
from pathlib import Path

import numpy as np

import uwbtrack
from uwbtrack import Anchor, Site

SITE = Site((Anchor("A", 0, 0), Anchor("B", 10, 0), Anchor("C", 10, 8), Anchor("D", 0, 8)))
ROUNDS = 5000  # in a log, shared out among its tags
REPEATS = 3


def write_log(path: Path, tags: int) -> None:
    """Tags that walk round a circle at 10 Hz."""
    noise = np.random.default_rng(1)
    rows = ["t,tag,anchor,range"]
    for count in range(ROUNDS):
        step, tag = divmod(count, tags)
        t, angle = (step + tag / tags) / 10, step / 30 + tag
        x, y = 5 + 3 * math.cos(angle), 4 + 3 * math.sin(angle)
        for anchor in SITE.anchors:
            metres = math.hypot(anchor.x - x, anchor.y - y) + noise.normal(0, 0.05)
            rows.append(f"{t:.3f},T{tag},{anchor.id},{metres:.3f}")
    path.write_text("\n".join(rows) + "\n")


def microseconds(path: Path) -> float:
    """For each record, which includes each tag's start."""
    start = time.process_time()
    fixes = sum(1 for _ in uwbtrack.Tracker(SITE).track(uwbtrack.read_records(path, site=SITE)))
    assert fixes == ROUNDS
    return 1e6 * (time.process_time() - start) / (ROUNDS * len(SITE.anchors))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        best = {}
        for tags in (1, 50):
            write_log(path := Path(folder, "log.csv"), tags)
            best[tags] = min(microseconds(path) for _ in range(REPEATS))
            print(f"{tags:2} tags: {best[tags]:.0f} us a record")
    print(f"ratio: {best[50] / best[1]:.2f}")


if __name__ == "__main__":
    main()
