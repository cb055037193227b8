"""Count what a case costs on an emulated Cortex-M, and print it as JSON.

Example: python hil_tests/budget.py case --cpu cortex-m4
"""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import qemu

from uwbcore.fingerprint import core_hash
from uwbcore.link import encode
from uwbcore.link_messages import RECORD
from uwbcore.lowering import lower
from uwbcore.lowering.merging import merged
from uwbcore.lowering.tree import Call, reached, walk
from uwbcore.lowering.viper import viper_function
from uwbcore.tracker.update import step
from uwbtrack.controller import bundle
from uwbtrack.controller.engine import RecordEncoder, node_site
from uwbtrack.errors import InputError
from uwbtrack.formats import read_records
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.site.file import load_site

_ON_BOARD = Path(__file__).with_name("budget_on_board.py")
_PASSES = list(dict.fromkeys(node.function for node in walk(lower(step).body) if isinstance(node, Call)))
_STAGES = [function.name for function in _PASSES]
_FUNCTIONS = [function.name for function in reached(merged([lower(step)]))]
_BOOT = """import emu, sys
try:
    import budget
    budget.main({!r}, {!r}, {!r})
except Exception as error:
    sys.print_exception(error)
emu.quit()
"""


def measure(
    site: Site,
    records: Iterable[Record],
    cpu: str = "cortex-m0plus",
    functions: bool = False,
    viper: bool = False,
) -> dict[str, Any]:
    """The instructions and the memory that the firmware needs for `records`, from a cold start.

    `functions` implies `viper`, because the compiled core has most of them merged into their callers.
    """
    target = bundle.Target(qemu.ARCHITECTURES[cpu], viper=viper or functions)
    counts = _run(site, records, cpu, target, _FUNCTIONS if functions else [])
    updates, allocated = zip(*counts["update"], strict=True)
    heap, core_code, state = counts["heap"][0]
    figures = {
        "cpu": cpu,
        "back_end": "viper" if bundle.why_viper(target) else "compiled",
        "records": len(updates),
        "instructions_mean": round(fmean(updates)),
        "instructions_max": max(updates),
        "heap_bytes": heap,
        "allocated_per_update": max(allocated),
        "costliest_record": updates.index(max(updates)) + 1,
        "stages": dict(_summed(_STAGES, counts["stages"])),
        "heap": {"core_code": core_code, "core_state": state, "firmware": heap - core_code - state},
        "link_instructions": dict(counts["link"]),
    }
    if functions:
        each = _summed(_FUNCTIONS, counts["functions"])
        figures["functions"] = dict(sorted(each, key=lambda item: -item[1]["mean"]))
    return figures


def _summed(names: list[str], rows: list[Any]) -> Iterator[tuple[str, dict[str, float]]]:
    """Each function's calls and instructions for a record, from a row of such pairs for each record."""
    for name, column in zip(names, zip(*rows, strict=True), strict=True):
        calls, spent = zip(*column, strict=True)
        yield (
            name.partition("__")[2],
            {"calls": round(fmean(calls), 2), "mean": round(fmean(spent)), "max": max(spent)},
        )


def _counted_passes(target: bundle.Target) -> bundle.Bundle:
    """The compiled core once more, as a kernel for each pass and a `step` in viper that calls them."""
    text = "\n".join(["from passes import *", *viper_function(lower(step), target.architecture)])
    return {
        "passes.mpy": bundle.kernel_module("passes.py", _PASSES, target),
        "staged.mpy": bundle.compile_text("staged.py", text, target),
    }


def _run(
    site: Site, records: Iterable[Record], cpu: str, target: bundle.Target, functions: list[str]
) -> dict[str, list[Any]]:
    """What budget_on_board.py writes, by the first item of each line."""
    files = bundle.build(target, node_site(site))
    if not bundle.why_viper(target):
        files |= _counted_passes(target)
    files["budget.mpy"] = bundle.compile_module("budget.py", _ON_BOARD, target)
    files[bundle.BOOT_FILE] = _BOOT.format(core_hash(), _STAGES, functions).encode()
    pack = RecordEncoder(site)
    payloads = [pack(record) for record in records]
    if not payloads:
        raise InputError("the case has no record")
    files["requests.bin"] = b"".join(encode(RECORD, 1, payload) for payload in payloads)
    files["first.bin"] = payloads[0]
    with TemporaryDirectory() as name:
        folder = Path(name)
        bundle.write(files, folder)
        board = subprocess.run(qemu.command(cpu), cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    counts: dict[str, list[Any]] = {}
    for line in board.stdout.splitlines():
        if line.startswith(b'["'):
            kind, *values = json.loads(line)
            counts.setdefault(kind, []).append(values)
    if "done" not in counts:
        ending = (board.stdout[-600:] + board.stderr).decode(errors="replace")
        raise RuntimeError(f"the emulated board failed:\n{ending}")
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path, metavar="CASE_DIR", help="holds site.toml and records.jsonl")
    parser.add_argument("--cpu", choices=qemu.ARCHITECTURES, default="cortex-m0plus")
    parser.add_argument("--particles", type=int, metavar="N", help="in place of the site's")
    parser.add_argument("--first", type=int, metavar="N", help="only the first N records")
    parser.add_argument("--functions", action="store_true", help="also each function of the viper core")
    parser.add_argument("--viper", action="store_true", help="in place of the core that flash picks")
    arguments = parser.parse_args()
    try:
        site = load_site(arguments.case / "site.toml")
        site = replace(site, particles=arguments.particles or site.particles)
        records = islice(read_records([arguments.case / "records.jsonl"], site=site), arguments.first)
        figures = measure(site, records, arguments.cpu, arguments.functions, arguments.viper)
        print(json.dumps(figures, indent=2))
    except (InputError, OSError, qemu.Unavailable, RuntimeError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
