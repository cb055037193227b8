"""The paper's table of algorithm variants."""

from typing import NamedTuple

PARTICLES = 5000


class Variant(NamedTuple):
    """Which features are on."""

    q_tracking: bool
    multipath: bool  # "non-uniform f_NL"
    decoupled: bool
    slam: bool = False
    particles: int = PARTICLES


VARIANTS = {
    "AL1": Variant(q_tracking=False, multipath=False, decoupled=False),
    "AL2": Variant(q_tracking=False, multipath=True, decoupled=True),
    "AL3": Variant(q_tracking=True, multipath=False, decoupled=True),
    "AL4": Variant(q_tracking=True, multipath=True, decoupled=False),
    "AL5": Variant(q_tracking=True, multipath=True, decoupled=True),
    "AL6": Variant(q_tracking=False, multipath=False, decoupled=False, slam=True, particles=30_000),
}
