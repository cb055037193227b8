"""The built-in scenarios."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from uwbtrack.errors import InputError
from uwbtrack.sim.car import CAR
from uwbtrack.sim.model import Blockage, Dense, DirectPath, Point, Receiver, Scenario, Walk, Wall
from uwbtrack.sim.random_site import CHIP, hall, random_scenario
from uwbtrack.site import Anchor, Site
from uwbtrack.site.radio import PROFILES


def _site(profile: str, *points: Point) -> Site:
    anchors = tuple(Anchor(f"A{k}", x, y) for k, (x, y) in enumerate(points, 1))
    return Site(anchors, radio=PROFILES[profile])


_blockage = partial(Blockage, every=25.0)  # for runs that are longer than the scenario

DENSE = Scenario(
    _site("rrc500", (-2.0, 0.0), (0.0, -1.5), (2.0, 0.0)),
    (Walk(((-5.667, 6.296), (-1.5, 10.0), (3.0, 9.5), (8.0, 4.5)), speed=0.8103),),
    direct=DirectPath(snr=(19.5, 20.0, 20.5), path_loss=0.0),
    dense=Dense(dnr=25.0, bias=0.7, rise=0.7, fall=6.0),
    blockages=(_blockage(7.4, 10.4, ("A2",)), _blockage(11.4, 14.4)),
)

SPECULAR = Scenario(
    _site("rrc500", (-1.8, 0.2), (0.2, -1.0), (2.2, 0.0)),
    (Walk(((6.757, 4.405), (4.0, 9.0), (-2.0, 9.5), (-6.2, 4.7)), speed=0.8585),),
    direct=DirectPath(snr=38.0, path_loss=2.0),
    walls=hall(-8.0, -2.2, 10.0, 12.0),
    blockages=(_blockage(6.5, 11.5, ("A3",)), _blockage(7.5, 12.5, ("A2",)), _blockage(8.5, 13.5, ("A1",))),
)

# The same hall, where a wall casts the shadow, on the echoes too.
OBSTACLE = replace(SPECULAR, walls=(*SPECULAR.walls, Wall((-0.6, 6.0), (1.6, 6.0))), blockages=())

DW1000 = Scenario(
    _site("dw1000", (0.0, 0.0), (8.0, 0.0), (8.0, 6.0), (0.0, 6.0)),
    (Walk(((1.5, 1.0), (6.5, 1.5), (6.8, 4.8), (1.5, 4.5), (2.0, 1.8), (4.0, 3.0)), speed=0.9),),
    duration=20.0,
    direct=DirectPath(snr=50.0, path_loss=2.0),
    dense=Dense(dnr=42.0, path_loss=1.0, bias=0.4, rise=0.3, fall=4.0, bias_swing=0.4),
    blockages=(
        _blockage(4.0, 6.5, ("A1",), loss=20.0, onset_shift=0.6),
        _blockage(7.5, 10.0, ("A2", "A3"), onset_shift=1.2),
        _blockage(12.0, 14.5, ("A1", "A2"), onset_shift=0.5),
        _blockage(12.2, 14.8, ("A3", "A4"), loss=30.0, onset_shift=1.5),
    ),
    receiver=CHIP,
)

CONSTANT = {
    "dense": DENSE,
    "specular": SPECULAR,
    "obstacle": OBSTACLE,
    "synthetic": replace(DENSE, receiver=Receiver(kind="components")),
    "dw1000": DW1000,
    "car": CAR,
}


def _for_any_seed(constant: Scenario) -> Callable[[int], Scenario]:
    return lambda _: constant


SCENARIOS: dict[str, Callable[[int], Scenario]] = {
    **{name: _for_any_seed(constant) for name, constant in CONSTANT.items()},
    "random": random_scenario,
    "random-dw1000": partial(random_scenario, chip=True),
    "kidnap": partial(random_scenario, jump=5.0),
}


def scenario(name: str, seed: int = 0) -> Scenario:
    """A built-in scenario by name. Only the random ones depend on `seed`."""
    if name not in SCENARIOS:
        raise InputError(f"unknown scenario {name!r}; choose from {', '.join(SCENARIOS)}")
    return SCENARIOS[name](seed)
