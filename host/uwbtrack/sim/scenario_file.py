"""The scenario file (TOML). Its tables are the classes of `model`."""

import math
import warnings
from collections.abc import Callable
from dataclasses import MISSING, fields, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from uwbcore.layout import MAX_STEP_UM, MAX_TAPS, MIN_STEP_UM, MIN_TAPS
from uwbtrack.errors import InputWarning
from uwbtrack.reading.ids import match_anchor
from uwbtrack.reading.text import excerpt
from uwbtrack.sim import scenario_values as value
from uwbtrack.sim.builtin import CONSTANT
from uwbtrack.sim.faults import CHIP_FAULTS, NO_FAULTS, faults_of
from uwbtrack.sim.floorplan import MAX_WALLS
from uwbtrack.sim.model import (
    MAX_DURATION,
    Blockage,
    Dense,
    DirectPath,
    Faults,
    Receiver,
    Scenario,
    Walk,
    Wall,
)
from uwbtrack.sim.receivers import RECEIVERS
from uwbtrack.site import MAX_SITE_SPAN, Site
from uwbtrack.site.file import load_site
from uwbtrack.text.toml_file import Section, load_toml, suggest

_T = TypeVar("_T")
_KEYS = ("base", "site", "duration", "direct", "dense", "receiver", "faults", "walk", "wall", "blockage")
_TIME = value.number(0, MAX_DURATION, "s")
_LEVEL = value.numbers(-20, 120, "dB")
_PATH_LOSS = value.number(0, 6)
_READERS: dict[type, dict[str, value.Reader]] = {
    DirectPath: {"snr": _LEVEL, "path_loss": _PATH_LOSS},
    Dense: {
        "dnr": _LEVEL,
        "path_loss": _PATH_LOSS,
        "bias": value.numbers(0, 30, "m"),
        "rise": value.number(0.01, 30, "m"),
        "fall": value.numbers(0.1, 100, "m"),
        "bias_swing": value.number(0, 1),
    },
    Receiver: {
        "kind": value.word(RECEIVERS),
        "taps": value.whole(MIN_TAPS, MAX_TAPS),
        "step": value.number(MIN_STEP_UM / 1e6, MAX_STEP_UM / 1e6, "m"),
        "lead": value.whole(0, MAX_TAPS),
        "interval": value.number(0.001, 60, "s"),
        "in_turn": value.flag,
        "drop": value.number(0, 0.99),
    },
    Faults: {
        "offset": value.span(-10, 10, "m"),
        "scale": value.span(0.5, 2),
        "anchor_offset": value.number(0, 3, "m"),
        "wander": value.number(0, 3, "m"),
        "wander_time": value.number(0.001, MAX_DURATION, "s"),
        "height": value.span(-10, 10, "m"),
        "height_swing": value.number(0, 10, "m"),
        "height_period": value.number(0.1, MAX_DURATION, "s"),
    },
    Walk: {
        "waypoints": value.points,
        "speed": value.numbers(0.001, 30, "m/s"),
        "start": _TIME,
        "turn_time": value.number(0, 10, "s"),
        "loop": value.flag,
    },
    Wall: {"start": value.point, "end": value.point, "loss": value.number(0, 200, "dB")},
    Blockage: {
        "start": _TIME,
        "end": _TIME,
        "anchors": value.names,
        "loss": value.number(0, 200, "dB"),
        "onset_shift": value.number(0, 30, "m"),
        "every": _TIME,
        "shadow": value.number(0, 1000, "m"),
    },
}


def read_scenario(path: Path) -> tuple[Scenario, list[Path]]:
    """The checked scenario, and the files that it came from. Raises InputError for a mistake."""
    content = load_toml(path)
    if any(key.lower() in ("anchor", "tag", "radio") for key in content):
        raise Section(str(path), {}, ()).error(
            'anchors, tag and radio belong in a site file, which a scenario names: site = "site.toml"'
        )
    root, files = Section(str(path), content, _KEYS), [path]
    if root.get("base") is not None:
        base = CONSTANT[value.word(CONSTANT)(root, "base")]
    elif root.get("site") is not None:
        base = Scenario(Site(()), ())
    else:
        raise root.error('a scenario begins with site = "site.toml", or with a built-in: base = "dense"')
    if root.get("site") is not None:
        if not isinstance(name := root.get("site"), str) or not name.isprintable():
            raise root.error('site must be the name of a site file, as in site = "site.toml"')
        files.append(path.parent / name)
        base = replace(base, site=load_site(files[-1]))

    def table(key: str, kind: type[_T], old: _T | None) -> Any:
        return old if root.get(key) is None else _read(f"{path}, [{key}]", root.get(key), kind, old)

    def tables(key: str, kind: type[_T], old: tuple[_T, ...]) -> tuple[_T, ...]:
        if root.get(key) is None:
            return old
        return tuple(_read(f"{path}, {key} {k}", each, kind) for k, each in enumerate(root.tables(key), 1))

    duration = value.number(0.001, MAX_DURATION, "s")
    scenario = Scenario(
        base.site,
        tables("walk", Walk, base.walks),
        base.duration if root.get("duration") is None else duration(root, "duration"),
        table("direct", DirectPath, base.direct),
        table("dense", Dense, base.dense),
        tables("wall", Wall, base.walls),
        tables("blockage", Blockage, base.blockages),
        table("receiver", Receiver, base.receiver),
    )
    if isinstance(wanted := root.get("faults"), bool):
        scenario = replace(scenario, faults=CHIP_FAULTS if wanted else NO_FAULTS)
    elif wanted is not None:
        scenario = replace(scenario, faults=table("faults", Faults, faults_of(scenario)))
    for check in (_check_walks, _check_channel, _check_receiver):
        check(scenario, root)
    blockages = (_checked_blockage(b, k, scenario.site, root) for k, b in enumerate(scenario.blockages, 1))
    return replace(scenario, blockages=tuple(blockages)), files


def _read(place: str, values: object, kind: Callable[..., _T], old: Any = None) -> _T:
    """One table. What it leaves out is taken from `old`, or else is the default."""
    readers = _READERS[kind]  # type: ignore[index]
    section = Section(place, values, readers)
    given = {key: read(section, key) for key, read in readers.items() if section.get(key) is not None}
    if old is not None:
        return replace(old, **given)
    for field in fields(kind):  # type: ignore[arg-type]
        if field.default is MISSING and field.name not in given:
            raise section.error(f"{field.name} is missing")
    return kind(**given)


def _reach(scenario: Scenario, walk: Walk) -> float:
    """The longest distance from an anchor to a waypoint."""
    return max(math.dist((a.x, a.y), point) for a in scenario.site.anchors for point in walk.waypoints)


def _check_walks(scenario: Scenario, root: Section) -> None:
    if not scenario.walks:
        raise root.error("the tag needs a [[walk]] with waypoints; a single one makes it stand still")
    for k, walk in enumerate(scenario.walks, 1):
        if isinstance(walk.speed, tuple) and len(walk.speed) != (legs := len(walk.waypoints) - 1):
            raise root.error(
                f"walk {k} has {legs} legs and {len(walk.speed)} speeds; give one, or one for each"
            )
        if (reach := _reach(scenario, walk)) > 2 * MAX_SITE_SPAN:
            raise root.error(f"walk {k} goes {reach:g} m from an anchor; lengths are metres, not cm or mm")
    for k, (before, walk) in enumerate(pairwise(scenario.walks), 2):
        if walk.start <= before.start:
            raise root.error(f"walk {k} needs a start, in seconds, after that of walk {k - 1}")


def _check_channel(scenario: Scenario, root: Section) -> None:
    count = len(scenario.site.anchors)
    for name, table in (("direct", scenario.direct), ("dense", scenario.dense)):
        for key, values in vars(table).items() if table else ():
            if np.ndim(values) and len(values) != count:
                raise root.error(
                    f"[{name}] {key} has {len(values)} values for {count} anchors; give one, or one for each"
                )
    if len(scenario.walls) > MAX_WALLS:
        raise root.error(f"{len(scenario.walls)} walls are over the limit of {MAX_WALLS}")
    for k, wall in enumerate(scenario.walls, 1):
        if math.dist(wall.start, wall.end) < 0.01:
            raise root.error(f"wall {k} starts and ends in the same place")


def _check_receiver(scenario: Scenario, root: Section) -> None:
    receiver = scenario.receiver
    if receiver.kind == "chip":
        if receiver.lead >= receiver.taps:
            raise root.error(f"[receiver] lead ({receiver.lead}) must be less than taps ({receiver.taps})")
        return
    window, reach = receiver.taps * receiver.step, max(_reach(scenario, walk) for walk in scenario.walks)
    if reach > window:
        doubt = f"the tag goes {reach:.1f} m from an anchor, but the CIR ends at {window:.1f} m; raise taps"
        warnings.warn(f"{root.place}: {doubt}", InputWarning, stacklevel=1)


def _checked_blockage(blockage: Blockage, k: int, site: Site, root: Section) -> Blockage:
    """`blockage`, with its anchors spelt as in the site."""
    if blockage.end <= blockage.start:
        raise root.error(f"blockage {k} must end after it starts")
    if blockage.every < blockage.end - blockage.start:
        raise root.error(f"blockage {k} lasts longer than its period, every = {blockage.every:g}")
    ids = []
    for name in blockage.anchors:
        if (known := match_anchor(site, name)) is None:
            hint = suggest(name, [anchor.id for anchor in site.anchors])
            raise root.error(f"blockage {k}: anchor {excerpt(name)} is not in the site; {hint}")
        ids.append(known)
    return replace(blockage, anchors=tuple(ids))
