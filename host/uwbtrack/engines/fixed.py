"""The `fixed` engine: the very source that the controller runs, compiled by numba."""

import hashlib
import inspect
import math
from array import array
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from uwbcore import viper
from uwbcore.tracker import Tracker
from uwbcore.tracker import memory as at
from uwbcore.tracker.update import step
from uwbtrack.engines.model import Priors, site_origin
from uwbtrack.engines.quantise import RecordPacker, Values, site_config, unpack_fix, write_record
from uwbtrack.fix import Channel, Fix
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
        self._origin, self._t = site_origin(site), math.nan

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

    def channels(self) -> list[Channel]:
        """What has been learnt of each anchor's channel."""
        memory, channels = self._memory, []
        for j in range(memory[at.ANCHORS]):
            link = memory[at.LINKS + j * at.LINK_WORDS :]
            tracking = memory[at.BANK_END] > memory[at.BANK]
            level = memory[memory[at.BANK] + at.P_LEVELS + j] if tracking else link[at.L_LEVEL]
            lengths = (link[[at.L_ONSET, at.L_RISE, at.L_FALL]] / 16_000).tolist()
            channels.append(Channel(math.exp(level / 512), math.sqrt(link[at.L_DNR] / 256), *lengths))
        return channels


@intrinsic
def _pointer(_: Any, words: Any) -> Any:
    """An array's bare pointer: like viper's, it has no reference count to keep up in each call."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return context.make_array(words)(context, builder, arguments[0]).data

    return types.CPointer(words.dtype)(words), build


@cache
def _compiled() -> Callable[..., int]:
    functions: list[Callable[..., Any]] = [*viper.KERNELS, viper.ptr32, write_record]
    for function in functions:
        register_jitable(function)
    # numba's cache watches only this file and the closure, so the closure holds a hash of the other sources.
    files = sorted({inspect.getfile(function) for function in functions})
    sources = hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()

    def update(memory: _Words, words: _Words, taps: _Words, fix: _Words, values: Values) -> int:
        _ = sources
        write_record(values, words, taps)
        return step(_pointer(memory), _pointer(words), _pointer(taps), _pointer(fix))

    # With a signature it is compiled now, not while a board's first records wait.
    whole, real, parts = types.int64, types.float64, types.Array(types.float64, 1, "C", readonly=True)
    signature = (*[whole[::1]] * 4, types.Tuple((real, whole, whole, real, real, real, parts)))
    try:
        return njit(signature, cache=True)(update)
    except RuntimeError:  # no folder to cache in
        return njit(signature)(update)
