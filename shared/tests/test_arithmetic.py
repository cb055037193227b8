"""The integer helpers against exact arithmetic, over all that they may be given."""

import math

from checked_core import CHECKED
from hypothesis import given, settings
from hypothesis import strategies as st

many = settings(max_examples=400, derandomize=True, deadline=None, database=None)


def sized(bits, signed=True):
    """Integers of every size below 2**bits."""
    return st.integers(0, bits).flatmap(lambda n: st.integers(-(2**n) + 1 if signed else 0, 2**n - 1))


@many
@given(sized(30), sized(30), sized(30))
def test_scale(a, b, c):
    exact = max(min(a * b / max(c, 1), 2**29 - 1), 1 - 2**29)
    assert abs(CHECKED["scale"](a, b, c) - exact) <= 0.5 + abs(exact) / 2**12


@many
@given(sized(30))
def test_root(x):
    assert abs(CHECKED["root"](x) - math.sqrt(max(x, 0))) <= 1


@many
@given(sized(20), sized(20), sized(17))
def test_hypot(x, y, z):
    assert abs(CHECKED["hypot"](x, y, z) - math.hypot(x, y, z)) <= 1


@many
@given(sized(30))
def test_ln(x):
    assert abs(CHECKED["ln"](x) - 256 * math.log(max(x, 1))) <= 0.75


def test_decay():
    assert CHECKED["decay"](0) == 32768
    assert max(abs(CHECKED["decay"](x) / 32768 - math.exp(-x / 256)) for x in range(4000)) < 0.0003
