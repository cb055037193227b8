"""Radio profiles: the pulse, and how far a radio's ranges and CIRs can be trusted."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

LIGHT_SPEED = 299_792_458.0
CHIP_TAP = 0.300183  # m between accumulator taps on IEEE 802.15.4 HRP chips, in air


@dataclass(frozen=True)
class Pulse:
    """A real pulse, sampled: `samples[k]` lies `start + k * step` metres behind the path's distance."""

    start: float
    step: float
    samples: tuple[float, ...]

    def __call__(self, offset: ArrayLike) -> NDArray[Any]:
        """The pulse `offset` metres behind the path's distance; zero outside the samples."""
        axis = self.start + self.step * np.arange(len(self.samples))
        return np.interp(np.asarray(offset), axis, self.samples, left=0.0, right=0.0)

    @property
    def peak(self) -> float:
        """Metres from the path's distance to the pulse's highest sample."""
        return self.start + self.step * int(np.argmax(self.samples))

    @property
    def half_height(self) -> float:
        """Metres from the path's distance to the half height of the rising edge."""
        shape = np.abs(self.samples) / np.abs(self.samples).max()
        k = max(int(np.argmax(shape >= 0.5)), 1)
        return self.start + self.step * float(np.interp(0.5, shape[k - 1 : k + 1], [k - 1, k]))


@dataclass(frozen=True)
class Radio:
    """One radio profile."""

    name: str
    pulse: Pulse
    range_sigma: float  # m: error of two-way ranging, common to the range and the CIR's axis
    dynamic_range: float  # dB below the strongest tap at which components are no longer believed
    chip: bool = False  # a real chip: paths are timed by their leading edge, and blockages make ranges jump
    offset_sigma: float | None = None  # m: how well the range offsets are known; None if never measured


def root_raised_cosine(offset: ArrayLike, duration: float = 2e-9, roll_off: float = 0.6) -> NDArray[Any]:
    """The paper's pulse at `offset` metres from its peak, which is 1."""
    x = np.asarray(offset) / (LIGHT_SPEED * duration)
    quarter = np.pi / 4
    # This form of the pulse is a sum of sincs, so it has no removable singularities.
    pulse = (1 - roll_off) * np.sinc((1 - roll_off) * x) + roll_off * (
        np.cos(np.pi * x + quarter) * np.sinc(roll_off * x + 0.25)
        + np.cos(np.pi * x - quarter) * np.sinc(roll_off * x - 0.25)
    )
    return pulse / (1 - roll_off + 4 * roll_off / np.pi)


_RRC = Pulse(-2.4, 0.01, tuple(root_raised_cosine(np.arange(-240, 241) * 0.01).tolist()))
# Mean first pulse of real DW1000 CIRs, each half tap from two taps before the reported first path.
_DW1000 = Pulse(-2 * CHIP_TAP, CHIP_TAP / 2, (0.0, 0.02, 0.06, 0.19, 0.45, 0.79, 0.98, 0.84, 0.41, 0.0))
# NXP's first path is the pulse's peak, not its edge. In clean SR1xx CIRs the peak lies 0.13 tap before it and
# the half height 1.33 taps before, and the pulse is 2.3 taps wide. The curve between these points is assumed.
_NXP_RISE = (0.0, 0.03, 0.06, 0.12, 0.21, 0.34, 0.5, 0.68, 0.84, 0.96)
_NXP = Pulse(-3.13 * CHIP_TAP, 0.3 * CHIP_TAP, (*_NXP_RISE, 1.0, 0.95, 0.83, 0.64, 0.43, 0.23, 0.08, 0.0))

PROFILES = {
    radio.name: radio
    for radio in (
        Radio("rrc500", _RRC, range_sigma=0.0, dynamic_range=35.0),
        Radio("dw1000", _DW1000, range_sigma=0.06, dynamic_range=25.0, chip=True),
        Radio("dw3000", _DW1000, range_sigma=0.06, dynamic_range=25.0, chip=True),  # not measured
        Radio("nxp", _NXP, range_sigma=0.06, dynamic_range=25.0, chip=True),
    )
}
