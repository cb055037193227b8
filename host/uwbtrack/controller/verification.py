"""Comparing a controller with the host's engines, record by record."""

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import fmean, median

from uwbcore.layout import FIX_NAMES
from uwbcore.link_messages import UNKNOWN
from uwbtrack.controller.engine import DeviceEngine
from uwbtrack.engines import make_engine
from uwbtrack.engines.fixed import FixedEngine
from uwbtrack.errors import CheckFailed, InputError
from uwbtrack.record import Record
from uwbtrack.site import Site


@dataclass
class Agreement:
    """What was measured while every fix equalled the host's."""

    microseconds: "array[int]" = field(default_factory=lambda: array("i"))  # of each update
    distances: "array[float]" = field(default_factory=lambda: array("f"))  # m from `float`
    allocated: int = UNKNOWN  # the most bytes in one update


def compare(device: DeviceEngine, site: Site, records: Iterable[Record]) -> Agreement:
    """Feed `records` to the controller, to `fixed` and to `float`.

    Raises:
        CheckFailed: At the first word of a fix that is not the host's.
    """
    fixed, reference = FixedEngine(site), make_engine(site, "float")
    names = [*FIX_NAMES, *(f"los_{anchor.id}" for anchor in site.anchors)]
    result = Agreement()
    for number, record in enumerate(records, 1):
        for engine in (device, fixed, reference):
            engine.update(record)
        for name, theirs, ours in zip(names, device.fix_words, fixed.fix_words, strict=True):
            if theirs != ours:
                raise CheckFailed(
                    f"record {number} (t = {record.t}, anchor {record.anchor}): "
                    f"{name} is {theirs} on the controller and {ours} on the host"
                )
        result.microseconds.append(device.cost.microseconds)
        result.allocated = max(result.allocated, device.cost.allocated)
        fix, exact = device.fix(), reference.fix()
        if not math.isnan(distance := math.hypot(fix.x - exact.x, fix.y - exact.y)):
            result.distances.append(distance)
    if not result.microseconds:
        raise InputError("there is no record to verify with")
    return result


def report(device: DeviceEngine, result: Agreement) -> str:
    """The lines that `verify` prints."""
    counters = device.client.statistics()
    times, distances = result.microseconds, result.distances
    from_float = "no position to compare"
    if distances:
        from_float = f"median {1000 * median(distances):.1f} mm, at most {1000 * max(distances):.1f} mm"
    allocated = "not measured" if result.allocated == UNKNOWN else f"{result.allocated} bytes"
    rows = {
        "controller": f"{device.hello.board}, core {device.hello.core}",
        "against fixed": f"all {len(times):,} fixes are equal bit for bit",
        "against float": from_float,
        "time per update": f"mean {fmean(times) / 1000:.3f} ms, at most {max(times) / 1000:.3f} ms",
        "memory": f"{counters.heap_used:,} bytes in use, {counters.heap_free:,} free",
        "allocated per update": allocated,
        "requests sent again": str(device.client.resent),
    }
    return "\n".join(f"{name:<22}{value}" for name, value in rows.items())
