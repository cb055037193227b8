"""The instruction and memory budget on a Cortex-M0+."""

import json
import subprocess
import sys

import budget
import pytest
from rig import Case


def total(parts):
    return sum(part["mean"] for part in parts.values())


# Instructions in the mean, instructions at most, and bytes of heap.
BUDGETS = {"compiled": (120_000, 300_000, 72 * 1024), "viper": (400_000, 1_000_000, 128 * 1024)}


def assert_within_budget(figures, back_end="compiled"):
    mean, most, heap = BUDGETS[back_end]
    assert figures["back_end"] == back_end
    assert figures["instructions_mean"] <= mean
    assert figures["instructions_max"] <= most
    assert figures["heap_bytes"] <= heap
    assert figures["allocated_per_update"] == 0
    assert total(figures["stages"]) == pytest.approx(figures["instructions_mean"], rel=0.03)


@pytest.mark.parametrize("back_end", BUDGETS)
@pytest.mark.parametrize("name", ["dense-1", "apartment"])
def test_the_recorded_cases_are_within_budget(boot_command, data_dir, name, back_end):
    boot_command("cortex-m0plus")
    case = Case(data_dir / name)
    assert_within_budget(budget.measure(case.site, case.records, viper=back_end == "viper"), back_end)


def test_the_script_prints_json_for_a_simulated_case(boot_command, tmp_path):
    boot_command("cortex-m0plus")
    Case.simulated(tmp_path, "dense")
    printed = subprocess.check_output([sys.executable, budget.__file__, tmp_path], timeout=600)
    assert_within_budget(json.loads(printed))


def test_the_functions_add_up_to_the_update(boot_command, case):
    boot_command("cortex-m4")
    figures = budget.measure(case.site, case.records, "cortex-m4", functions=True)
    assert figures["functions"]["step"]["calls"] == 1
    assert 1 < total(figures["functions"]) / figures["instructions_mean"] < 1.1  # counting costs a little


def test_the_script_names_missing_tools(case):
    command = [sys.executable, budget.__file__, case.folder]
    done = subprocess.run(command, env={"PATH": ""}, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert "apt-get install qemu-system-arm" in done.stderr
