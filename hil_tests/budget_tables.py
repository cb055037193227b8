"""Measure cases on both processors and as viper, and larger sites, and rewrite the tables of docs/budget.md.

Example: python hil_tests/budget_tables.py dense-1 apartment
"""

import argparse
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import budget
from rig import Case

from uwbtrack.sim import scenario, simulate
from uwbtrack.site import Anchor
from uwbtrack.table import markdown

PAGE = Path(__file__).resolve().parent.parent / "docs" / "budget.md"
MARK = "<!-- budget_tables.py writes what lies between these marks -->"
_MACHINES = {
    "M0+": ("cortex-m0plus", False),
    "M4": ("cortex-m4", False),
    "M0+ viper": ("cortex-m0plus", True),
}
# Anchors, particles, and whether the height is tracked.
_SITES = (4, 8, False), (4, 32, False), (8, 8, False), (16, 8, False), (16, 8, True)


def _rounded(instructions: int) -> str:
    return f"{round(instructions, -2):,}"


def _totals(figures: dict[str, Any]) -> dict[str, str]:
    heap = figures["heap"]
    return {
        "Instructions, mean": _rounded(figures["instructions_mean"]),
        "Instructions, maximum": _rounded(figures["instructions_max"]),
        "Bytes allocated in an update": str(figures["allocated_per_update"]),
        "Heap, bytes": f"{figures['heap_bytes']:,}",
        "of which the core's code": f"{heap['core_code']:,}",
        "the core's state": f"{heap['core_state']:,}",
        "the link and the loop": f"{heap['firmware']:,}",
    }


def _stages(figures: dict[str, Any]) -> dict[str, str]:
    return {
        f"`{name}`": f"{_rounded(stage['mean'])} ({_rounded(stage['max'])})"
        for name, stage in figures["stages"].items()
    }


def _table(title: str, headings: Iterable[str], columns: list[dict[str, str]]) -> str:
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return markdown([[title, *headings], *rows])


def _site_row(anchors: int, particles: int, height: bool) -> list[str]:
    """The first ten seconds of `dw1000`, with the anchors on a circle round its room."""
    base, angles = scenario("dw1000"), [2 * math.pi * k / anchors for k in range(anchors)]
    ring = tuple(Anchor(f"A{k}", 4 + 5 * math.cos(a), 3 + 5 * math.sin(a)) for k, a in enumerate(angles, 1))
    run = simulate(replace(base, site=replace(base.site, anchors=ring), duration=10.0), 1)
    site = replace(run.site, particles=particles, vertical_accel=1.0 if height else None)
    mean, most, _, heap, *_ = _totals(budget.measure(site, run.records)).values()
    return [f"{anchors} anchors, {particles} particles" + ", with height" * height, mean, most, heap]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, nargs="+", metavar="CASE_DIR")
    cases = [Case(folder) for folder in parser.parse_args().cases]
    runs = {
        f"{case.folder.name}, {name}": budget.measure(case.site, case.records, cpu, viper=viper)
        for name, (cpu, viper) in _MACHINES.items()
        for case in cases
    }
    totals = _table("For one record", runs, [_totals(figures) for figures in runs.values()])
    first = list(runs)[: len(cases)]
    stages = _table("Stage: mean (maximum)", first, [_stages(runs[name]) for name in first])
    header = ["Site", "Instructions, mean", "Instructions, maximum", "Heap, bytes"]
    sites = markdown([header, *(_site_row(*site) for site in _SITES)])
    parts = PAGE.read_text(encoding="utf-8").split(MARK)
    parts[1::2] = f"\n\n{totals}\n\n{stages}\n\n", f"\n\n{sites}\n\n"
    PAGE.write_text(MARK.join(parts), encoding="utf-8")


if __name__ == "__main__":
    main()
