"""Between the host's floats and the core's words: a site's config, a record, and a fix."""

import math
from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbcore.layout import (
    ACQUIRING,
    COMPLEX,
    HAS_RANGE,
    MAX_DISTANCE_MM,
    MAX_TAPS,
    REC_ANCHOR,
    REC_FLAGS,
    REC_RANGE,
    REC_START,
    REC_STEP,
    REC_TAPS,
    REC_TIME,
    TIME_MASK,
)
from uwbcore.tracker import memory as at
from uwbtrack.engines.model import DEFAULT_PARTICLES, Priors, priors_for, site_origin, template
from uwbtrack.errors import InputError
from uwbtrack.fix import Channel, Fix, Status, acquiring_fix
from uwbtrack.record import Record
from uwbtrack.site import MAX_SITE_SPAN, Site

_MM, _UM, _Q8, _Q12, _Q15 = 1e3, 1e6, 256, 4096, 32768
_ANYWHERE = 1 << 20  # mm: the start area of a site that has none
_STATUSES = tuple(Status)
_NO_TAPS = np.zeros(0)


def site_config(site: Site, particles: int | None = None, priors: Priors | None = None) -> "array[int]":
    """The words that `uwbcore.tracker.Tracker` takes. `particles` and `priors` replace the site's."""
    for axis in ([anchor.x for anchor in site.anchors], [anchor.y for anchor in site.anchors]):
        if (span := max(axis) - min(axis)) > MAX_SITE_SPAN + 1e-6:
            raise InputError(f"the site is {span:g} m across, over the limit of {MAX_SITE_SPAN:g} m")
    radio, pulse, origin = site.radio, template(site.radio.pulse), site_origin(site)
    priors = priors or priors_for(radio)
    words = np.zeros(at.LINKS)
    settings = {
        at.ANCHORS: len(site.anchors),
        at.PARTICLES: particles or site.particles or DEFAULT_PARTICLES,
        at.ACCEL: site.accel * _MM,
        at.CHIP: radio.chip,
        at.RANGE_VAR: _variance(radio.range_sigma),
        at.DYNAMIC_RANGE: at.THRESHOLD / _Q8 * 10 ** (radio.dynamic_range / 10),
        at.PULSE_PEAK: np.clip(pulse.peak * _MM, -_ANYWHERE / 16, _ANYWHERE / 16),
        at.PULSE_EDGE: pulse.edge * _UM,
        at.PULSE_WIDTH: pulse.width * _UM,
        at.TIMING_VAR: priors.timing * _variance(pulse.sigma),
    }
    for index, value in (settings | _prior_words(priors)).items():
        words[index] = value
    area = np.subtract(site.start_area or (-np.inf, -np.inf, np.inf, np.inf), origin * 2) * _MM
    words[at.START_AREA : at.START_AREA + 4] = np.clip(area, -_ANYWHERE, _ANYWHERE)
    words[at.PULSE : at.PULSE + at.PULSE_WORDS] = pulse.samples * _Q12
    links = [(a.x - origin[0], a.y - origin[1], a.z - site.height, a.range_offset) for a in site.anchors]
    return array("i", np.append(words[at.CONFIG :], np.multiply(links, _MM)).round().astype(int).tolist())


def _variance(sigma: float) -> float:
    return (sigma * _MM) ** 2


def _prior_words(priors: Priors) -> dict[int, float]:
    return {
        at.BLOCK: priors.block * _Q15,
        at.UNBLOCK: priors.unblock * _Q15,
        at.TOGETHER: priors.together * _Q15,
        at.REJUMP: priors.rejump * _Q15,
        at.SMOOTH: priors.smooth * _Q15,
        at.JUMP_MEAN: priors.jump_mean * _MM,
        at.JUMP_VAR: _variance(priors.jump_sigma),
        at.JUMP_WALK: _variance(priors.jump_walk),
        at.JUMP_SCATTER: _variance(priors.jump_scatter),
        at.MIN_BIAS: priors.min_bias * _MM,
        at.LATE_COST: priors.late_cost * _Q8,
        at.EARLY_COST: priors.early_cost * _Q8,
        at.OUTLIER: priors.outlier * _Q8,
        at.FIRST_POWER: priors.first_power * _Q8,
        at.FADE_VAR: (priors.fade * _Q8) ** 2,
        at.FADE_GAIN: priors.fade_gain * _Q8,
        at.FADE_LIMIT: priors.fade_limit * _Q8,
        at.NOISE_START: _variance(priors.noise_start),
        at.NOISE_RATE: priors.noise_rate * _Q15,
        at.ONSET_WALK: _variance(priors.onset_walk),
        at.ONSET_DRIFT: _variance(priors.onset_drift),
        at.ONSET_SWEEP: priors.onset_sweep * _Q15,
        at.ONSET_TURN: priors.onset_turn * _Q8,
        at.SHARP: _variance(priors.sharp),
        at.SHADOW_GROWTH: priors.shadow_growth * _Q8,
        at.MIN_SCATTER: _variance(priors.min_scatter),
        at.SCATTER_RATE: priors.scatter_rate * _Q15,
        at.PATIENCE: priors.patience * 1000,
        at.CHALLENGE_COST: priors.challenge_cost * _Q8,
        at.SEED_VAR: _variance(priors.seed_sigma),
        at.SHADOW_SPREAD: priors.shadow_spread * _Q8,
    }


Values = tuple[float, int, int, float, float, float, NDArray[Any]]
"""A record in plain numbers: t, anchor, flags, range, start, step, and the real parts of its taps."""


def write_record(values: Values, words: NDArray[Any], taps: NDArray[Any]) -> None:
    """Fill a tracker's `record` and `taps`. The `fixed` engine has numba compile this too."""
    t, anchor, flags, chip_range, start, step, parts = values
    words[REC_TIME] = math.floor(t * 1000 + 0.5) & TIME_MASK
    words[REC_ANCHOR] = anchor
    words[REC_FLAGS] = flags
    words[REC_RANGE] = math.floor(min(max(chip_range * _MM, -MAX_DISTANCE_MM), MAX_DISTANCE_MM) + 0.5)
    words[REC_START] = math.floor(min(max(start * _MM, -MAX_DISTANCE_MM), MAX_DISTANCE_MM) + 0.5)
    words[REC_STEP] = math.floor(min(step, 1.0) * _UM + 0.5)
    words[REC_TAPS] = len(parts) // 2 if flags & COMPLEX else len(parts)
    if len(parts):
        # A power of two and a floor, as in the core, so that a board's own integers give the same bits.
        exponent = max(math.frexp(np.abs(parts).max())[1], -1000)
        taps[: len(parts)] = np.floor(parts * 2.0 ** (15 - exponent)).astype(np.int64) & 0xFFFF


class RecordPacker:
    """Turns a site's records into words."""

    def __init__(self, site: Site) -> None:
        self._indices = {anchor.id: j for j, anchor in enumerate(site.anchors)}

    def values(self, record: Record) -> Values:
        """The record as `write_record` takes it."""
        flags, parts = 0 if record.range is None else HAS_RANGE, _NO_TAPS
        if record.taps is not None and record.start is not None:
            if record.taps.dtype.kind == "c":
                flags |= COMPLEX
                parts = np.ascontiguousarray(record.taps[:MAX_TAPS], complex).view(float)
            else:
                parts = np.ascontiguousarray(record.taps[:MAX_TAPS], float)
        place = float(record.range or 0), float(record.start or 0), float(record.step or 0)
        return float(record.t), self._indices[record.anchor], flags, *place, parts

    def pack(self, record: Record, words: "array[int]", taps: "array[int]") -> None:
        """Fill a tracker's `record` and `taps`."""
        write_record(self.values(record), np.frombuffer(words, np.int32), np.frombuffer(taps, np.uint16))


def unpack_fix(words: "array[int] | NDArray[Any]", t: float, origin: tuple[int, int]) -> Fix:
    """The fix that a tracker's `fix` holds."""
    status, x, y, vx, vy, sigma_x, sigma_y, rho, *los = words.tolist()
    sight = tuple([share / 1000 for share in los])
    if status == ACQUIRING:
        return acquiring_fix(t, sight)
    x, y = x / _MM + origin[0], y / _MM + origin[1]
    return Fix(
        t, x, y, vx / _MM, vy / _MM, sigma_x / _MM, sigma_y / _MM, rho / 1000, _STATUSES[status], sight
    )


def unpack_channels(memory: NDArray[Any]) -> list[Channel]:
    """What a tracker's `memory` has learnt of each anchor's channel."""
    channels = []
    for j in range(memory[at.ANCHORS]):
        link = memory[at.LINKS + j * at.LINK_WORDS :]
        tracking = memory[at.BANK_END] > memory[at.BANK]
        level = memory[memory[at.BANK] + at.P_LEVELS + j] if tracking else link[at.L_LEVEL]
        lengths = (link[[at.L_ONSET, at.L_RISE, at.L_FALL]] / 16_000).tolist()
        channels.append(Channel(math.exp(level / 512), math.sqrt(link[at.L_DNR] / 256), *lengths))
    return channels
