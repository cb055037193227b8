"""`uwbtrack bench` on recorded cases, and its robust EKF."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from uwbtrack import engines
from uwbtrack.bench.cases import find_cases, load_case, scored_times
from uwbtrack.bench.contenders import ROBUST, parse_contenders
from uwbtrack.bench.recorded import compare_on
from uwbtrack.cli import main
from uwbtrack.tracks.scoring import score
from uwbtrack.tracks.truth import Truth


@pytest.fixture(autouse=True)
def cases(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("short.toml").write_text('base = "dw1000"\nduration = 5\n[receiver]\ntaps = 16\nlead = 6')
    for seed, name in enumerate(("Hall", "yard")):
        assert main(["simulate", "short.toml", "--seed", str(seed), "--out", f"all/{name}"]) == 0
    capsys.readouterr()


@pytest.fixture
def bench(capsys):
    def results(args):
        assert main(["bench", "--json", "-", *args.split()]) == 0
        return json.loads(capsys.readouterr().out)

    return results


def test_its_figures_are_those_of_each_case_tracked_by_hand(bench):
    found, ratios = bench("all -e ekf"), []
    for files, result in zip(find_cases(Path("all")), found["cases"], strict=True):
        case, (ekf, robust) = load_case(files), result["engines"]
        fixes = engines.run(engines.make_engine(case.site, "ekf"), case.records)
        expected = score(fixes, case.truth, settle=3 + case.records[0].t - case.truth.t[0])
        assert ekf["rmse"] == pytest.approx(expected.rmse, 1e-5)
        assert ekf["coverage"] == pytest.approx(expected.inside[expected.counted].mean(), 1e-5)
        ratios.append(ekf["rmse"] / robust["rmse"])
    assert found["engines"][0]["geometric_mean_over_robust"] == pytest.approx(np.prod(ratios) ** 0.5, 1e-4)
    assert found["engines"][0]["worst_over_robust"] == pytest.approx(max(ratios), 1e-4)


def test_one_case_is_printed_under_its_folders_name(capsys, monkeypatch):
    monkeypatch.chdir("all/yard")
    assert main(["bench", ".", "-e", "ekf"]) == 0
    assert capsys.readouterr().out.count("| yard ") == 2


@pytest.mark.filterwarnings("ignore::uwbtrack.errors.InputWarning")
@pytest.mark.parametrize("name", ["isas-walk1", "hymn-high", "miluv-1t10"])  # height, restarts, few ranges
def test_the_robust_ekf_agrees_with_another_implementation(data_dir, name):
    expected = json.loads((data_dir / "real" / "baselines.json").read_text())[name]["robust"]
    (row,) = compare_on(load_case(*find_cases(data_dir / "real" / name)), [ROBUST])["engines"]
    assert row["rmse"] == pytest.approx(expected, abs=1e-3)


def test_the_robust_ekf_runs_on_a_sounders_leading_edges(bench):
    (row,) = bench("dense --runs 1 --duration 5 -e robust")["engines"]
    assert row["rmse"]["all"] < 0.3


@pytest.mark.slow
def test_the_smoother_is_a_contender(bench):
    live, smoothed = bench("dense --runs 1 --duration 5 -e fixed -e smooth")["engines"]
    assert smoothed["rmse"]["all"] < live["rmse"]["all"]


def test_errors_count_from_three_seconds_after_each_start_while_there_is_a_truth():
    t, span = np.array([5.0, 7.9, 8.0, 27.0, 50.0, 52.0, 53.0, 61.0]), np.array([0.0, 60.0])
    assert t[scored_times(t, Truth(span, span, span))].tolist() == [8.0, 27.0, 53.0]


def test_settings_reach_the_engine(monkeypatch):
    seen = []

    def make_engine(site, name):
        seen.append(site.vertical_accel)
        return engines.make_engine(replace(site, vertical_accel=None), "ekf")

    monkeypatch.setattr("uwbtrack.bench.contenders.make_engine", make_engine)
    assert main(["bench", "all", "-e", "fixed:vertical_accel=0.5@Hall/2"]) == 0
    assert seen[::2] == [0.5, 2.0, None, 2.0]  # each is warmed up first

    records = load_case(find_cases(Path("all"))[0]).records
    bare = parse_contenders(["fixed:cir=off"])[0].given(records)
    assert [(r.range, r.taps) for r in bare] == [(r.range, None) for r in records]


def test_a_folder_that_lacks_a_file_is_named(capsys):
    Path("all/yard/truth.csv").unlink()
    assert main(["bench", "all", "-e", "ekf"]) == 0
    assert "yard is left out" in capsys.readouterr().err
    shutil.rmtree("all/Hall")
    assert main(["bench", "all/yard"]) == 2
    assert "it has site.toml, records.jsonl" in capsys.readouterr().err


def test_a_truth_on_another_clock_is_refused(capsys):
    Path("all/yard/truth.csv").write_text("t,x,y\n100,1,1\n101,1,2\n")
    assert main(["bench", "all/yard"]) == 2
    assert "must overlap" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("all --runs 3", "--runs is for simulations"),
        ("all -e ekf:runs=3", "are for simulations"),
        ("all -e fixed:vertical_accel=nan", "from 0.01 to 50"),
        ("all -e fixed:vertical_accel=1@yart", "did you mean 'yard'"),
        ("all --json all/yard/truth.csv", "also an input"),
        ("dense --runs 1 -e ekf:cir=off", "records that have no range"),
    ],
)
def test_bad_arguments_are_named(args, message, capsys):
    assert main(["bench", *args.split()]) == 2
    assert message in capsys.readouterr().err
