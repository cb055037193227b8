"""Between the host's floats and the core's words: a site's config, a record, and a fix."""

import math
from array import array
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbcore.layout import (
    ACQUIRING,
    COMPLEX,
    FIX_ACCEL,
    FIX_FROZEN,
    FIX_LOS,
    FIX_OFFSET,
    FIX_SIGMA_Z,
    FIX_Z,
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
from uwbtrack.engines.model import (
    DEFAULT_PARTICLES,
    Priors,
    outside_distance,
    priors_for,
    site_origin,
    start_offset_sigma,
    template,
)
from uwbtrack.errors import InputError
from uwbtrack.fix import Calibration, Channel, Fix, Status, acquiring_fix
from uwbtrack.record import Record
from uwbtrack.site import MAX_SITE_SPAN, Site

_MM, _UM, _Q8, _Q12, _Q15 = 1e3, 1e6, 256, 4096, 32768
_OFFSET, _SCALE = _MM * 2**at.OFFSET_BITS, 2**at.SCALE_BITS  # the units of those two states
_MAX_HEIGHT = 8000  # m
_ANYWHERE = 1 << 20  # mm: the start area of a site that has none
_STATUSES = tuple(Status)
_NO_TAPS = np.zeros(0)


def site_config(site: Site, particles: int | None = None, priors: Priors | None = None) -> "array[int]":
    """The words that `uwbcore.tracker.Tracker` takes. `particles` and `priors` replace the site's."""
    for axis in ([anchor.x for anchor in site.anchors], [anchor.y for anchor in site.anchors]):
        if (span := max(axis) - min(axis)) > MAX_SITE_SPAN + 1e-6:
            raise InputError(f"the site is {span:g} m across, over the limit of {MAX_SITE_SPAN:g} m")
    if site.vertical_accel and abs(site.height) > _MAX_HEIGHT:
        raise InputError(
            f"a height that is tracked must be within {_MAX_HEIGHT} m of zero, not {site.height:g} m"
        )
    radio, pulse, origin = site.radio, template(site.radio.pulse), site_origin(site)
    priors = priors or priors_for(radio)
    words = np.zeros(at.LINKS)
    settings = {
        at.ANCHORS: len(site.anchors),
        at.PARTICLES: particles or site.particles or DEFAULT_PARTICLES,
        at.ACCEL: site.accel * _MM,
        at.VERTICAL_ACCEL: (site.vertical_accel or 0) * _MM,
        at.HEIGHT: site.height * _MM if site.vertical_accel else 0,
        at.START_OFFSET_SIGMA: start_offset_sigma(radio, priors) * _OFFSET,
        at.OUTSIDE: outside_distance(site) * _MM,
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
        at.OFFSET_SIGMA: priors.offset_sigma * _OFFSET,
        at.SCALE_SIGMA: priors.scale_sigma * _SCALE,
        at.OFFSET_WALK: (priors.offset_walk * _OFFSET) ** 2,
        at.MIN_BIAS_VAR: _variance(priors.bias_sigma),
        at.JUMP_GROWTH: priors.jump_growth * _Q15,
        at.ACCEL_RATE: priors.accel_rate * _Q15,
        at.START_PACE: np.clip(math.log(priors.accel_start), -2, 2) * _Q12,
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
    values = words.tolist()
    status, x, y, vx, vy, sigma_x, sigma_y, rho = values[:FIX_Z]
    sight = tuple([share / 1000 for share in values[FIX_LOS:]])
    if status == ACQUIRING:
        return acquiring_fix(t, sight)
    x, y = x / _MM + origin[0], y / _MM + origin[1]
    fix = Fix(t, x, y, vx / _MM, vy / _MM, sigma_x / _MM, sigma_y / _MM, rho / 1000, _STATUSES[status], sight)
    z, vz, sigma_z = values[FIX_Z : FIX_SIGMA_Z + 1]
    return fix._replace(z=z / _MM, vz=vz / _MM, sigma_z=sigma_z / _MM) if sigma_z else fix


def unpack_calibration(
    words: "array[int] | NDArray[Any]", site: Site, memory: NDArray[Any] | None = None
) -> Calibration:
    """What a tracker has learnt, from its `fix`. The biases are in its `memory`, and NaN without that."""
    values, count = words.tolist(), len(site.anchors)
    offset, offset_sigma, scale, scale_sigma = values[FIX_OFFSET:FIX_ACCEL]
    biases = np.full(count, math.nan)
    if memory is not None:
        biases = memory[at.LINKS + at.L_STEADY :: at.LINK_WORDS][:count] / (_Q12 * _MM)
        if memory[at.BANK_END] > memory[at.BANK]:
            biases += memory[memory[at.BANK] + at.P_MEAN + at.BIAS :][:count] / 16_000
    return Calibration(
        offset / _MM,
        offset_sigma / _MM,
        1 + scale / _UM,
        scale_sigma / _UM,
        values[FIX_ACCEL] / _MM,
        tuple(biases.tolist()),
        tuple(anchor.id for j, anchor in enumerate(site.anchors) if values[FIX_FROZEN] >> j & 1),
    )


def unpack_first_path(memory: NDArray[Any]) -> float:
    """The distance of the last record's first path, before any range offset. It is NaN without one."""
    if memory[at.COMPONENTS_END] <= at.COMPONENTS:
        return math.nan
    return float(memory[memory[at.FIRST] + at.C_DISTANCE] + memory[memory[at.LINK] + at.L_OFFSET]) / _MM


def unpack_channels(memory: NDArray[Any]) -> list[Channel]:
    """What a tracker's `memory` has learnt of each anchor's channel."""
    channels = []
    for j in range(memory[at.ANCHORS]):
        link = memory[at.LINKS + j * at.LINK_WORDS :]
        tracking = memory[at.BANK_END] > memory[at.BANK]
        level = memory[memory[at.BANK] + memory[at.LEVELS] + j] if tracking else link[at.L_LEVEL]
        lengths = (link[[at.L_ONSET, at.L_RISE, at.L_FALL]] / 16_000).tolist()
        channels.append(Channel(math.exp(level / 512), math.sqrt(link[at.L_DNR] / 256), *lengths))
    return channels
