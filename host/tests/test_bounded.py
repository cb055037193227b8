"""The summaries that keep `analyze` and `calibrate` at a flat memory."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uwbtrack import Record
from uwbtrack.analysis.anchor import AnchorSummary
from uwbtrack.analysis.bounded import Distribution, Envelope, Thinned

quick = settings(derandomize=True, max_examples=50, deadline=None, database=None)
series = st.lists(st.floats(-100, 100), min_size=1, max_size=200)


@quick
@given(st.integers(1, 500), st.integers(1, 20))
def test_a_sample_is_even_and_reaches_the_end(count, limit):
    sample = Thinned(limit)
    for k in range(count):
        sample.add(k)
    assert sample.items == list(range(0, count, sample.stride))
    assert min(count, limit // 2) <= len(sample.items) <= limit


@quick
@given(series)
def test_an_envelope_loses_no_extreme(values):
    envelope = Envelope(limit=6)
    for t, value in enumerate(values):
        envelope.add(t, value)
    times, kept = envelope.extremes()
    assert len(kept) <= 12 and kept.tolist() == [values[int(t)] for t in times]
    assert (kept.min(), kept.max()) == (min(values), max(values))
    means = [np.mean(values[k : k + envelope.width]) for k in range(0, len(values), envelope.width)]
    assert envelope.means()[1] == pytest.approx(means, abs=1e-9)


@quick
@given(series, st.sampled_from([0.05, 0.5, 0.95, 1]))
def test_quantiles_are_right_to_four_digits(values, share):
    distribution = Distribution()
    for value in values:
        distribution.add(value)
    exact = np.quantile(values, share, method="inverted_cdf")
    assert distribution.quantile(share) == pytest.approx(exact, rel=1e-3, abs=1e-3)
    assert distribution.rms == pytest.approx(math.sqrt(np.mean(np.square(values))))


def test_an_anchor_summary_stops_growing():
    anchor, rng, sizes = AnchorSummary("A1"), np.random.default_rng(0), []
    for k in range(16_000):
        anchor.add(Record(k / 10, "A1", 5 + rng.random() / 4, 3.0, 0.3, rng.random(16)), 5.0)
        if k + 1 in (2_000, 16_000):
            sizes.append(len(pickle.dumps(anchor)))
    assert sizes[1] < 1.05 * sizes[0]
