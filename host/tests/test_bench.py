"""`uwbtrack bench` and `uwbtrack demo`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from uwbtrack import engines
from uwbtrack.bench.contenders import Contender, parse_contenders
from uwbtrack.cli import main
from uwbtrack.sim import scenario, simulate
from uwbtrack.sim.bounds import bounds
from uwbtrack.tracks.scoring import rms, score

PNG = b"\x89PNG"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def bench(capsys):
    def results(args):
        assert main(["bench", "--json", "-", "--jobs", "1", *args.split()]) == 0
        return json.loads(capsys.readouterr().out)

    return results


def test_values_between_slashes_give_a_contender_each():
    assert parse_contenders(["al5: particles=64/256, start=truth, runs=3", "EKF"]) == [
        Contender("AL5", 64, 3, (("start", "truth"),)),
        Contender("AL5", 256, 3, (("start", "truth"),)),
        Contender("ekf"),
    ]


def test_its_figures_are_those_of_the_runs_tracked_by_hand(bench):
    runs = [simulate(scenario("dense"), seed) for seed in (7, 8)]
    scores = [score(engines.run(engines.make_engine(r.site, "ekf"), r.records), r.truth) for r in runs]
    errors, inside = np.array([s.error for s in scores]), np.array([s.inside for s in scores])
    in_sight = np.r_[20:74, 104:114, 144:190]

    (row,) = bench("dense --seed 7 --runs 2 -e ekf")["engines"]
    assert row["rmse_by_run"] == pytest.approx([s.rmse for s in scores], 1e-5)
    assert row["rmse"]["all"] == pytest.approx(rms(errors[:, 20:]), 1e-5)
    assert row["rmse"]["full_olos"] == pytest.approx(rms(errors[:, 114:144]), 1e-5)
    assert row["coverage"]["in_sight"] == pytest.approx(inside[:, in_sight].mean(), 1e-5)
    assert row["rmse"]["full_olos_onset"] == pytest.approx(rms(errors[:, 114:124]), 1e-5)
    over_bound = rms(errors[:, in_sight]) / rms(bounds(runs[0]).posterior[in_sight])
    assert row["over_p_crlb"]["in_sight"] == pytest.approx(over_bound, 1e-5)


def test_the_error_is_also_given_without_the_lost_runs(bench):
    (row,) = bench("dense --runs 6 --duration 14 -e AL5:particles=100")["engines"]
    kept = np.delete(row["rmse_by_run"], row["lost_seeds"])
    assert 0 < len(kept) < 6
    assert row["rmse_without_lost"]["all"] == pytest.approx(rms(kept), 1e-4)


def test_the_results_do_not_depend_on_the_number_of_jobs(bench):
    alone, shared = (bench(f"random --runs 3 --duration 3 -e ekf --jobs {jobs}") for jobs in (1, 2))
    assert alone["engines"][0]["rmse_by_run"] == shared["engines"][0]["rmse_by_run"]
    assert alone["bounds"] == shared["bounds"]


def test_an_engine_with_fewer_runs_is_compared_on_those(bench):
    found = bench("dense --runs 3 --duration 3 -e fixed -e ekf:runs=2")
    assert [row["runs"] for row in found["engines"] + found["common"]] == [3, 2, 2, 2]
    ours, ekf = found["common"]
    assert ours["rmse_by_run"] == found["engines"][0]["rmse_by_run"][:2]
    assert ours["median_over_ekf"] == pytest.approx(ours["median_rmse"] / ekf["median_rmse"], 1e-4)


def test_a_moved_tag_gets_its_time_to_recover(bench):
    run = simulate(replace(scenario("kidnap"), duration=15.0))
    result = score(engines.run(engines.make_engine(run.site, "ekf"), run.records), run.truth)
    (row,) = bench("kidnap --runs 1 --duration 15 -e ekf")["engines"]
    assert (row["jumps"], row["median_recovery"]) == (1, result.recovery(run.scenario.walks[1].start))


def test_it_prints_tables_and_draws_its_figures(capsys):
    args = "dw1000 --runs 1 --duration 5 -e fixed:particles=2/4 -e ekf --figures out --json out/all.json"
    assert main(["bench", *args.split()]) == 0
    row = json.loads(Path("out/all.json").read_text())["engines"][1]
    line = next(line for line in capsys.readouterr().out.splitlines() if "fixed particles=4" in line)
    assert float(line.split("|")[3]) == pytest.approx(row["rmse"]["all"], abs=6e-4)
    drawn = {path.stem: path.read_bytes()[:4] for path in Path("out").glob("*.png")}
    assert drawn == dict.fromkeys(["rmse", "errors", "states", "particles"], PNG)


def test_a_run_in_which_nothing_is_received_counts_as_lost(bench):
    Path("weak.toml").write_text('base = "dw1000"\nduration = 3\n[direct]\nsnr = -20\n[dense]\ndnr = -20')
    (row,) = bench("weak.toml --runs 1 -e ekf --figures out")["engines"]
    assert (row["lost"], row["rmse"]["all"]) == (1, None)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("bench dense -e fixd", "did you mean 'fixed'"),
        ("bench dense -e ekf -e ekf", "twice"),
        ("bench dense -e ekf:particles=4", "unknown setting 'particles'"),
        ("bench dense -e fixed:8", "KEY=VALUE"),
        ("bench dense -e fixed:particles=33", "from 1 to 32"),
        ("bench dense -e AL5:start=here", "choose from ekf, discs, truth"),
        ("bench dense --duration 2", "at least 3 s"),
        ("bench dense --duration 1e6", "use `uwbtrack simulate`"),
        ("bench dense --json gone/all.json", "no folder gone"),
        ("bench dw1000 --runs 1 -e AL5:noise=known", "needs a sounder"),
        ("demo --out demo.txt", "ends in .png"),
        ("demo --out gone/demo.png", "no folder gone"),
        ("demo --engine ekf", "beside the EKF"),
    ],
)
def test_bad_arguments_are_named(args, message, capsys):
    assert main(args.split()) == 2
    assert message in capsys.readouterr().err


def test_the_demo_beats_the_ekf_and_draws_both(capsys):
    assert main(["demo"]) == 0
    ours, ekf = (float(line.split("|")[2]) for line in capsys.readouterr().out.splitlines()[-2:])
    assert ours < 0.4 < ekf / 2
    assert Path("uwbtrack-demo.png").read_bytes().startswith(PNG)
