"""What real radios and real sites get wrong, on top of the receiver's noise."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.components import ComponentRecord
from uwbtrack.record import Record
from uwbtrack.sim.model import Faults, Scenario

NO_FAULTS = Faults()
# Of the size that uncalibrated boards show in public recordings.
CHIP_FAULTS = Faults(
    offset=(-0.3, 0.3), scale=(0.99, 1.02), anchor_offset=0.04, wander=0.06, height=(-0.2, 0.2)
)
_STREAM = 2  # keeps these numbers apart from the channel's and the site's, so that faults change neither


def faults_of(scenario: Scenario) -> Faults:
    """The scenario's own faults. If it names none, a chip with a chip's profile has the usual ones."""
    if scenario.faults is not None:
        return scenario.faults
    return CHIP_FAULTS if scenario.receiver.kind == "chip" and scenario.site.radio.chip else NO_FAULTS


class DrawnFaults:
    """The faults of one run.

    Attributes:
        offset: Metres, common to all anchors.
        scale: The ranges' length over the distances'.
        height: Metres by which the tag is higher than the site says, on average.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._faults = faults = faults_of(scenario)
        self._rng = rng = np.random.default_rng([seed, _STREAM])
        self._site, count = scenario.site, len(scenario.site.anchors)
        self.offset, self.scale, self.height = (
            float(rng.uniform(np.min(span), np.max(span)))
            for span in (faults.offset, faults.scale, faults.height)
        )
        self._steady = self.offset + faults.anchor_offset * rng.standard_normal(count)
        self._wander = faults.wander * rng.standard_normal(count)
        self._kept = np.exp(-scenario.receiver.interval / faults.wander_time)

    def heights(self, t: NDArray[Any]) -> NDArray[Any] | None:
        """The tag's height at each of the times `t`; None if it is always the site's."""
        if not (self.height or self._faults.height_swing):
            return None
        swing = self._faults.height_swing * np.sin(2 * np.pi * t / self._faults.height_period)
        return self._site.height + self.height + swing

    def range_errors(self, rounds: int, distance: NDArray[Any]) -> NDArray[Any]:
        """The errors of the next `rounds` rounds, whose times and anchors have the true `distance`."""
        wander = self._faults.wander * np.sqrt(1 - self._kept**2)
        wander = wander * self._rng.standard_normal((rounds, len(self._wander)))
        for row in wander:  # a Gauss-Markov process
            row += self._kept * self._wander
            self._wander = row
        return self._steady + (self.scale - 1) * distance + wander.repeat(len(distance) // rounds, axis=0)


def lengthened(record: Record, error: float) -> Record:
    """`record` with its range and its CIR's axis both `error` metres longer, to the millimetre."""
    if not (error := round(error, 3)):
        return record
    if isinstance(record, ComponentRecord):
        record = replace(record, distances=record.distances + error)
    return replace(
        record,
        range=None if record.range is None else round(record.range + error, 3),
        start=None if record.start is None else round(record.start + error, 4),
    )
