"""Peak memory and CPU time of `track`, `convert` and `analyze` on a short log and a long one. Linux only.

Example: python host/benchmarks/long_run.py --hours 1 10

Exits 1 unless memory is flat and time is linear. This script imports nothing heavy, because a child's
peak memory starts from its parent's.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path
from typing import NamedTuple

RECORDS_AN_HOUR = 4 * 10 * 3600
MAX_MEMORY_GROWTH = 1.1
MAX_TIME_GROWTH = 1.3  # of the time for a record: CPU time varies with the machine's other work

# Four anchors at 10 Hz and a walk through blockages, with the short CIRs that UCI boards send.
SCENARIO = """
base = "dw1000"
[receiver]
taps = 16
lead = 6
drop = 0
"""
COMMANDS = {"track": ("--site", "site.toml"), "convert": (), "analyze": ("--site", "site.toml")}


class Cost(NamedTuple):
    seconds: float  # user and system
    megabytes: float  # largest resident set


def run(folder: Path, *arguments: str) -> Cost:
    """Run one uwbtrack command in `folder`. What it prints goes to standard error."""
    command = [sys.executable, "-m", "uwbtrack", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=sys.stderr) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"uwbtrack {' '.join(arguments)} failed")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def head(log: Path, count: int) -> Path:
    """A copy of the first `count` records of `log`, beside it."""
    path = log.with_name(f"first-{count}.jsonl")
    with log.open("rb") as whole, path.open("wb") as part:
        part.writelines(islice(whole, count))
    return path


def count_records(log: Path) -> int:
    with log.open("rb") as lines:
        return sum(1 for _ in lines)


def simulated(parent: Path, hours: float) -> Path:
    """The folder in `parent` that holds a simulation of this length. One that is there already is kept."""
    folder = parent / f"{hours:g}-hours"
    if not (folder / "records.jsonl").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "scenario.toml").write_text(SCENARIO)
        run(folder, "simulate", "scenario.toml", "--duration", str(3600 * hours), "--out", ".")
    return folder


def measure(folder: Path, hours: list[float], commands: list[str]) -> list[str]:
    """Print a row for each command and length, and return the commands that do not scale."""
    whole = folder / "records.jsonl"
    warm_up, short = head(whole, 100).name, head(whole, round(RECORDS_AN_HOUR * hours[0]))
    logs = [(log.name, count_records(log)) for log in (short, whole)]

    print("| Command | Hours | Records | CPU, s | CPU a record, µs | Peak memory, MB |", flush=True)
    print("|---|--:|--:|--:|--:|--:|", flush=True)
    failed = []
    for command in commands:
        options = COMMANDS[command]
        run(folder, command, warm_up, *options, "--out", os.devnull)  # compiles the engine, caches the fonts
        times, peaks = [], []
        for length, (log, count) in zip(hours, logs, strict=True):
            seconds, megabytes = run(folder, command, log, *options, "--out", os.devnull)
            times.append(1e6 * seconds / count)
            peaks.append(megabytes)
            figures = f"{length:g} | {count:,} | {seconds:.0f} | {times[-1]:.0f} | {megabytes:.0f}"
            print(f"| `{command}` | {figures} |", flush=True)
        if peaks[-1] > MAX_MEMORY_GROWTH * peaks[0] or times[-1] > MAX_TIME_GROWTH * times[0]:
            failed.append(command)
    return failed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--hours", type=float, nargs=2, default=(1, 10), metavar=("SHORT", "LONG"))
    parser.add_argument("--commands", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument("--folder", type=Path, help="Keep the input here for the next run: 45 MB an hour.")
    options = parser.parse_args()
    short, long = options.hours
    if not 0.001 <= short < long:
        parser.error("--hours takes the shorter length first, and at least 0.001")
    with tempfile.TemporaryDirectory(prefix="uwbtrack-long-run-") as scratch:
        folder = simulated(options.folder or Path(scratch), long)
        if failed := measure(folder, [short, long], options.commands):
            sys.exit(f"memory is not flat, or time not linear, for {', '.join(failed)}")


if __name__ == "__main__":
    main()
