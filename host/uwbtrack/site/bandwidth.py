"""How well a pulse can be timed."""

from functools import cache

import numpy as np

from uwbtrack.site.radio import Pulse


@cache
def distance_sigma(pulse: Pulse) -> float:
    """c / (sqrt(8) pi beta), beta the RMS bandwidth: metres of error for a path of normalised amplitude 1."""
    power = np.abs(np.fft.fft(pulse.samples, 16 * len(pulse.samples))) ** 2
    cycles_per_metre = np.fft.fftfreq(len(power), pulse.step)
    return float((8 * np.pi**2 * np.average(cycles_per_metre**2, weights=power)) ** -0.5)
