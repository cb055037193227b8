"""The `fixed` engine: the very source that the controller runs, compiled by numba."""

import inspect
import math
from array import array
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from uwbcore import layout
from uwbcore.tracker import Tracker
from uwbcore.tracker.update import step
from uwbtrack.engines.compiling import compiled
from uwbtrack.engines.model import Priors, site_origin
from uwbtrack.engines.quantise import (
    RecordPacker,
    Values,
    site_config,
    unpack_calibration,
    unpack_channels,
    unpack_first_path,
    unpack_fix,
    write_record,
)
from uwbtrack.fix import Calibration, Channel, Fix
from uwbtrack.record import Record
from uwbtrack.site import Site

_Words = NDArray[np.int64]


class FixedEngine:
    """The product. `particles` and `priors` replace the site's."""

    def __init__(self, site: Site, particles: int | None = None, priors: Priors | None = None) -> None:
        tracker = Tracker(site_config(site, particles, priors))
        # One integer type throughout, so that numba compiles each pass once. No word outgrows 32 bits.
        buffers = tracker.memory, tracker.record, tracker.taps, tracker.fix
        self._memory, self._record, self._taps, self._fix = (np.array(b, np.int64) for b in buffers)
        self._values, self._update = RecordPacker(site).values, _compiled()
        self._site, self._origin, self._t = site, site_origin(site), math.nan

    def update(self, record: Record) -> None:
        """Take in one record."""
        self._update(self._memory, self._record, self._taps, self._fix, self._values(record))
        self._t = record.t

    def fix(self) -> Fix:
        """The estimate at the time of the last record."""
        return unpack_fix(self._fix, self._t, self._origin)

    @property
    def fix_words(self) -> "array[int]":
        """The last fix, as the core wrote it."""
        return array("i", self._fix.tolist())

    def first_path(self) -> float:
        """The distance of the last record's first path, before any range offset. It is NaN without one."""
        return unpack_first_path(self._memory)

    def calibration(self) -> Calibration:
        """What has been learnt of the radios and the tag."""
        return unpack_calibration(self._fix, self._site, self._memory)

    def channels(self) -> list[Channel]:
        """What has been learnt of each anchor's channel."""
        return unpack_channels(self._memory)


@intrinsic
def _pointer(_: Any, words: Any) -> Any:
    """An array's bare pointer: it has no reference count to keep up in each call."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return context.make_array(words)(context, builder, arguments[0]).data

    return types.CPointer(words.dtype)(words), build


def _update(memory: _Words, words: _Words, taps: _Words, fix: _Words, values: Values) -> bool:
    write_record(values, words, taps)
    return step(_pointer(memory), _pointer(words), _pointer(taps), _pointer(fix))


def _sources() -> str:
    """All that the machine code depends on."""
    passes = sorted(Path(inspect.getfile(step)).parent.glob("[!_]*.py"))
    texts = [path.read_text(encoding="utf-8") for path in (*passes, Path(layout.__file__))]
    named = [write_record.__globals__.get(name) for name in write_record.__code__.co_names]
    numbers = [value for value in named if isinstance(value, int | float)]
    return repr((texts, numbers, [inspect.getsource(each) for each in (write_record, _update, _compiled)]))


@cache
def _register() -> None:
    from uwbcore.lowering.reader import sources

    for function in sources(step):
        # Each option leaves out work that the core has no use for, and so shortens the compilation.
        register_jitable(_nrt=False, no_cfunc_wrapper=True, no_rewrites=True, error_model="numpy")(function)
    register_jitable(write_record)


@cache
def _compiled() -> Callable[..., bool]:
    # With a signature it is compiled now, not while a board's first records wait.
    whole, real, parts = types.int64, types.float64, types.Array(types.float64, 1, "C", readonly=True)
    signature = (*[whole[::1]] * 4, types.Tuple((real, whole, whole, real, real, real, parts)))
    return compiled(_update, signature, _sources(), _register)
