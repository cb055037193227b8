"""The radio's pulse, from CIRs whose first path is the direct one.

Each CIR is `gain * pulse(x)` plus echoes, x metres behind its first path. The gains and the pulse are
fitted in turn. First paths fall anywhere between taps, so the pulse comes out finer than one tap.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.site.radio import Pulse

AlignedCir = tuple[NDArray[Any], NDArray[Any]]  # each tap's metres behind the first path, and the taps

REACH = 2.4  # m on either side of the first path
STEP = 0.05  # m between the samples written
MAX_ECHO = 0.03  # echoes left in the average, over the peak, up to which the ringing is believed
_AXIS = np.linspace(-REACH, REACH, round(2 * REACH / STEP) + 1)
_MARGIN = 0.6  # m more that are fitted, since a fit is poor at its ends
_BUMP = 0.7  # taps: the width of the Gaussians of which the pulse is built
_RIDGE = 1e-3
_ROUNDS = 8
_LOBE = 0.6  # m on either side of the peak in which a CIR is judged
_FOOT, _KNEE = 0.1, 0.4  # heights under which noise and echoes spoil the rising and the falling edge
_NEGLIGIBLE = 0.01


class PulseFit(NamedTuple):
    pulse: Pulse
    has_ringing: bool  # otherwise the main lobe was measured, and what follows it is the profile's
    misfit: float  # RMS difference of a typical CIR from the pulse round its peak, which is 1


def fit_pulse(cirs: Sequence[AlignedCir], profile: Pulse, moved: bool) -> PulseFit | None:
    """The pulse, or None if echoes hide its falling edge.

    Args:
        profile: The pulse to start from.
        moved: Whether the tag moved, so that echoes turn in phase and average out.
    """
    x, y = (np.concatenate(column) for column in zip(*cirs, strict=True))
    owner = np.repeat(np.arange(len(cirs)), [len(taps) for _, taps in cirs])
    is_complex = all(np.iscomplexobj(taps) for _, taps in cirs)
    near = np.abs(x) < REACH + _MARGIN
    tap = float(np.median([distances[1] - distances[0] for distances, _ in cirs]))
    start = profile(_AXIS)
    if not is_complex:
        y, start = np.abs(y), np.abs(start)
    fitted, misfit = _alternate(x[near], y[near], owner[near], start, tap)

    # The pulse is real, so the imaginary part shows how much of the echoes has not averaged out.
    samples, peak = fitted.real, _peak(fitted.real)
    has_ringing = is_complex and moved and bool(np.abs(fitted.imag[peak:]).max() < MAX_ECHO)
    if has_ringing:
        last = np.flatnonzero(np.abs(samples) > 2 * MAX_ECHO)[-1]
        samples[last:] *= np.cumprod(samples[last:] * samples[last] > 0)  # end at the next zero
    elif samples[peak : peak + round(_LOBE / STEP) + 1].min() > _KNEE:
        return None
    else:
        samples = _continued(samples, profile(_AXIS), _KNEE)
    if not is_complex:
        samples = _continued(samples[::-1], profile(_AXIS)[::-1], _FOOT)[::-1]
    kept = np.flatnonzero(np.abs(samples) >= _NEGLIGIBLE)
    values = (0.0, *(samples[kept[0] : kept[-1] + 1].round(3) + 0.0).tolist(), 0.0)
    return PulseFit(Pulse(round(float(_AXIS[kept[0]]) - STEP, 3), STEP, values), has_ringing, misfit)


def _alternate(
    x: NDArray[Any], y: NDArray[Any], owner: NDArray[Any], pulse: NDArray[Any], tap: float
) -> tuple[NDArray[Any], float]:
    # The gains would absorb any ripple with the period of a tap. Wide bumps and the ridge rule that out.
    centres = np.arange(-REACH - 2 * _MARGIN, REACH + 2 * _MARGIN, tap / 2)
    basis, on_axis = (np.exp(-0.5 * ((at[:, None] - centres) / (_BUMP * tap)) ** 2) for at in (x, _AXIS))

    def total(values: NDArray[Any]) -> NDArray[Any]:
        """For each tap, the sum over its CIR."""
        sums = np.zeros(owner.max() + 1, values.dtype)
        np.add.at(sums, owner, values)
        return sums[owner]

    for _ in range(_ROUNDS):
        model, crest = np.interp(x, _AXIS, pulse.real), _AXIS[_peak(pulse.real)]
        lobe = np.abs(x - crest) < _LOBE
        rising = lobe & (x < crest + 0.1)  # no echo comes before the direct path
        gain = total(rising * model * y) / (total(rising * model**2) + 1e-12)
        scaled = np.divide(y, gain, out=np.zeros_like(y), where=gain != 0)
        variance = total(lobe * np.abs(scaled - model) ** 2) / np.maximum(total(lobe * 1.0), 1)
        weight = (gain != 0) / (variance + np.quantile(variance, 0.25) + 1e-6)
        normal = (basis.T * weight) @ basis
        ridge = _RIDGE * np.trace(normal) / len(normal) * np.eye(len(normal))
        pulse = on_axis @ np.linalg.solve(normal + ridge, basis.T @ (weight * scaled))
        pulse /= pulse.real[_peak(pulse.real)]
    return pulse, float(np.sqrt(np.median(variance)))


def _peak(samples: NDArray[Any]) -> int:
    """The first maximum that reaches half of the highest near the first path; later ones are echoes."""
    near = np.abs(_AXIS) <= _LOBE + 1e-9
    k = int(np.argmax(near & (samples >= samples[near].max() / 2)))
    while near[k + 1] and samples[k + 1] > samples[k]:
        k += 1
    return k


def _continued(samples: NDArray[Any], profile: NDArray[Any], height: float) -> NDArray[Any]:
    """`samples` until they have fallen from their peak to `height`, then the profile from that height on."""
    cut, join = _fallen(samples, height), _fallen(profile / profile.max(), height)
    index = np.arange(len(samples))
    return np.where(index < cut, samples, np.interp(index - cut + join, index, profile / profile.max()))


def _fallen(samples: NDArray[Any], height: float) -> float:
    peak = _peak(samples)
    k = peak + int(np.argmax(samples[peak:] <= height))
    return float(np.interp(height, samples[[k, k - 1]], [k, k - 1]))
