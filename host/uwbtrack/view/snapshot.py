"""The scene as the page wants it: plain values that JSON can hold, with null for what is unknown."""

import math
from functools import lru_cache
from itertools import takewhile
from typing import Any

import numpy as np

from uwbtrack.engines.reference.ceda import first_path
from uwbtrack.fix import Fix
from uwbtrack.record import Record
from uwbtrack.site.radio import Radio
from uwbtrack.view.scene import HISTORY, TRAIL, Link, Scene, Tag

Json = dict[str, Any]

_BEFORE, _AFTER = 4.0, 11.0  # m of a CIR that are shown either side of its first path


def snapshot(scene: Scene, chosen: int = 0, since: int = 0) -> Json:
    """All tags, with their trails' points after the serial `since`, and the links of the `chosen` one."""
    site = scene.site
    with scene.lock:
        tags = list(scene.tags.values())
        shown = [tags[chosen]] if 0 <= chosen < len(tags) else []
        links = [_link(scene, tag, k, link) for tag in shown for k, link in enumerate(tag.links.values())]
        cirs = [(link.cir, link.first_path) for tag in shown for link in tag.links.values()]
        state = {
            "source": scene.source,
            "stage": scene.stage,
            "ending": scene.ending,
            "stopped": scene.stopped_for(),
            "serial": scene.serial,
            "spans": {"trail": TRAIL, "history": HISTORY},
            "anchors": [{"id": anchor.id, "x": anchor.x, "y": anchor.y} for anchor in site.anchors],
            "tags": [_tag(scene, tag, since) for tag in tags],
            "chosen": chosen,
            "links": links,
            "warnings": list(scene.warnings),
        }
    for link, (record, path) in zip(links, cirs, strict=True):  # the costly part, with the tracking free
        link["cir"] = record and _cir(record, path, site.radio)
    return state


def _tag(scene: Scene, tag: Tag, since: int) -> Json:
    new = [point.fix for point in takewhile(lambda point: point.serial > since, reversed(tag.trail))]
    learnt = tag.learnt
    return {
        "name": tag.name,
        "elapsed": tag.fix and _number(tag.fix.t - tag.start),
        "silent": scene.silence(tag),
        "fix": tag.fix and _fix(tag.fix),
        "learnt": learnt and {name: _number(getattr(learnt, name)) for name in ("offset", "scale")},
        "trail": [[*map(_number, (fix.t, fix.x, fix.y)), fix.status.value] for fix in reversed(new)],
    }


def _fix(fix: Fix) -> Json:
    names = ("x", "y", "z", "vx", "vy", "sigma_x", "sigma_y", "sigma_z", "rho")
    return {"t": fix.t, "status": fix.status.value} | {name: _number(getattr(fix, name)) for name in names}


def _link(scene: Scene, tag: Tag, index: int, link: Link) -> Json:
    los = tag.fix.los[index] if tag.fix else math.nan
    return {
        "state": tag.state_of(link, los),
        "los": _number(los),
        "rate": _number(link.rate()),
        "range": link.record and _number(link.record.range),
        "expected": _number(scene.expected(tag, link.anchor) if link.expected is None else link.expected),
        "cir_age": link.cir and _number(tag.t - link.cir.t),
        "excess": [[_number(t - tag.t), _number(metres)] for t, metres in link.excess if tag.t - t < HISTORY],
    }


@lru_cache(maxsize=64)
def _cir(record: Record, path: float | None, radio: Radio) -> Json | None:
    """The magnitudes round the first path, in hundredths of the highest."""
    if record.taps is None or record.start is None or not record.step:
        return None
    if path is None:  # a controller, or an engine that does not say
        path = first_path(record, radio)
    level = np.abs(record.taps)
    axis = record.start + record.step * np.arange(len(level))
    paths = [each for each in (_number(path), record.range) if each is not None] or [axis[level.argmax()]]
    near = (axis >= min(paths) - _BEFORE) & (axis <= max(paths) + _AFTER)
    if near.sum() < 2 or not level[near].any():
        return None
    return {
        "start": _number(axis[near][0]),
        "step": record.step,
        "levels": np.rint(100 * (level[near] / level[near].max())).astype(int).tolist(),
        "chip": _number(record.range),
        "ours": _number(path),
    }


def _number(value: float | None) -> float | None:
    return round(float(value), 3) if value is not None and math.isfinite(value) else None
