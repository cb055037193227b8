"""Measure cases on both processors and as viper, and rewrite the tables of docs/budget.md.

Example: python hil_tests/budget_tables.py dense-1 apartment
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import budget
from rig import Case

from uwbtrack.bench.table import markdown

PAGE = Path(__file__).resolve().parent.parent / "docs" / "budget.md"
MARK = "<!-- budget_tables.py writes what lies between these marks -->"
_MACHINES = {
    "M0+": ("cortex-m0plus", False),
    "M4": ("cortex-m4", False),
    "M0+ viper": ("cortex-m0plus", True),
}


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
    before, _, after = PAGE.read_text(encoding="utf-8").split(MARK)
    PAGE.write_text(f"{before}{MARK}\n\n{totals}\n\n{stages}\n\n{MARK}{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
