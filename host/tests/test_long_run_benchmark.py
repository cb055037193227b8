"""The long-run benchmark still runs."""

import runpy
from pathlib import Path

BENCHMARK = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "long_run.py"))


def test_a_row_for_each_length(tmp_path, capfd):
    BENCHMARK["measure"](BENCHMARK["simulated"](tmp_path, 0.002), [0.001, 0.002], ["convert"])
    rows = [line.split(" | ") for line in capfd.readouterr().out.splitlines()[2:]]
    assert [row[:3] for row in rows] == [["| `convert`", "0.001", "144"], ["| `convert`", "0.002", "288"]]
