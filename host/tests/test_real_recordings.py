"""`fixed` with its defaults on the real recordings, against a robust EKF that was tuned to each of them."""

import json
from dataclasses import replace
from statistics import geometric_mean, median

import numpy as np
import pytest
from leave_one_out import GUESSES, fit

from uwbtrack.bench.cases import find_cases, load_case
from uwbtrack.bench.contenders import ROBUST, parse_contenders
from uwbtrack.bench.recorded import compare_on
from uwbtrack.engines import make_engine, run
from uwbtrack.engines.model import Priors

pytestmark = pytest.mark.filterwarnings("ignore::uwbtrack.errors.InputWarning")


@pytest.mark.slow
def test_it_beats_the_tuned_ekf_with_an_honest_ellipse(data_dir):
    baselines = json.loads((data_dir / "real" / "baselines.json").read_text())
    contenders = [*parse_contenders(["fixed:vertical_accel=1@isas-walk1"]), ROBUST]
    ours = {
        files.name: compare_on(load_case(files), contenders)["engines"][0]
        for files in find_cases(data_dir / "real")
    }
    ratios = [ours[name]["rmse"] / baseline["robust"] for name, baseline in baselines.items()]
    assert geometric_mean(ratios) <= 0.70
    assert max(ratios) <= 1.15
    assert 0.88 <= median(row["coverage"] for row in ours.values()) <= 0.99


@pytest.mark.parametrize("name", ["isas-walk1", "labyrinth-a", "lias-fast", "miluv-1t10"])
def test_fixed_follows_float(data_dir, name):
    case = load_case(*find_cases(data_dir / "real" / name))
    site = replace(case.site, vertical_accel=1.0) if name == "isas-walk1" else case.site
    fixed, exact = (
        np.array([fix[1:3] for fix in run(make_engine(site, engine), case.records[:500])])
        for engine in ("fixed", "float")
    )
    assert np.nanmedian(np.hypot(*(fixed - exact).T)) < 0.005


def test_the_search_for_priors_moves_only_those_that_pay():
    def loss(priors):
        return 1 + np.log(priors.block / 0.09) ** 2 + np.log(priors.outlier / 4.5) ** 2

    found = fit(Priors(**GUESSES), loss)
    assert found == Priors(**{**GUESSES, "block": pytest.approx(0.2 / 2.25), "outlier": pytest.approx(4.5)})
