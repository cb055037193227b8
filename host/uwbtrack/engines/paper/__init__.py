"""The baseline: the CEDA and particle filter of Venus, Leitinger, Tertinek and Witrisal."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from uwbtrack.engines.components import THRESHOLD, ComponentRecord
from uwbtrack.engines.ekf import EkfEngine
from uwbtrack.engines.motion import state_fix
from uwbtrack.engines.paper import ceda
from uwbtrack.engines.paper.likelihood import Measurement, Model
from uwbtrack.engines.paper.slam import Landmark, Slam
from uwbtrack.engines.paper.spa import Spa
from uwbtrack.engines.paper.start import (
    INDOORS,
    Prior,
    disc_positions,
    initial_agent,
    initial_channel,
    nearest_amplitudes,
    paper_prior,
)
from uwbtrack.engines.paper.variants import PARTICLES as PARTICLES
from uwbtrack.engines.paper.variants import VARIANTS
from uwbtrack.errors import InputError
from uwbtrack.fix import Channel, Fix, Status
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.site.bandwidth import distance_sigma

START_FACTOR = 10  # times as many particles before the first resampling
START_SIGMA = 0.1  # m, round a position that is given


class PaperEngine:
    """The paper's algorithm. It needs a complex CIR in every record, and never notices that it is lost.

    Args:
        variant: "AL1" to "AL6".
        particles: By default the paper's 5,000, and for AL6 its 30,000.
        delay_density: Use the non-uniform density of NLOS distances, which the paper drops for speed.
        start: "discs" is the paper's initialisation to the letter. The others use narrower priors, round
            the EKF's first fix or round a given (x, y).
        noise: "residual" is the paper's estimate of the noise; "quiet" takes each CIR's quietest quarter;
            a number is the known RMS of a tap.
    """

    def __init__(
        self,
        site: Site,
        variant: str = "AL5",
        particles: int | None = None,
        delay_density: bool = False,
        start: Literal["ekf", "discs"] | tuple[float, float] = "ekf",
        noise: Literal["quiet", "residual"] | float = "quiet",
        seed: int = 0,
    ) -> None:
        if variant not in VARIANTS:
            raise InputError(f"unknown variant {variant!r}; choose from {', '.join(VARIANTS)}")
        if particles is None:
            particles = VARIANTS[variant].particles
        if particles < 1:
            raise InputError(f"particles must be at least 1, not {particles}")
        self._site, self._variant, self._count = site, VARIANTS[variant], particles
        self._start, self._noise, self._rng = start, noise, np.random.default_rng(seed)
        radio = site.radio
        multipath = self._variant.multipath  # without it the density of the distances is uniform anyway
        self._model = Model(
            distance_sigma(radio.pulse), float(radio.range_sigma), multipath, delay_density and multipath
        )
        self._ekf = EkfEngine(site)
        self._spa: Spa | Slam | None = None
        self._heard: dict[int, Measurement] = {}
        self._t = self._filter_t = np.nan

    def update(self, record: Record) -> None:
        """Take in one record. The records of one time are used together, once they are all in."""
        j = self._site.index(record.anchor)
        z = self._measure(record, self._site.anchors[j].range_offset)
        if record.t != self._t:
            self._step()
        self._t = record.t
        if self._spa is None:
            self._ekf.update(record)
        if len(z.distances) or (self._spa is not None and j in self._spa):
            self._heard[j] = z

    def fix(self) -> Fix:
        """The estimate at the time of the last record. `los` is the estimate of q."""
        self._step()
        if (spa := self._spa) is None:
            return state_fix(
                self._t, np.full(4, np.nan), np.full((2, 2), np.nan), Status.ACQUIRING, self._ekf.fix().los
            )
        status = Status.TRACKING if (spa.los > 0.5).sum() >= 2 else Status.OBSTRUCTED
        return state_fix(self._t, spa.agent[:4], spa.covariance, status, spa.los)

    def channels(self) -> list[Channel]:
        """The estimates of each anchor's channel; NaN until it has been heard, or if the variant has none."""
        self._step()
        if self._spa is None:
            return [Channel(*[np.nan] * 5)] * len(self._site.anchors)
        if not self._variant.multipath:
            return [Channel(u, *[np.nan] * 4) for u in self._spa.channels[:, 0].tolist()]
        rise = float(self._spa.agent[4])
        return [Channel(u, omega, bias, rise, fall) for u, omega, bias, fall in self._spa.channels.tolist()]

    def landmarks(self) -> list[Landmark]:
        """The virtual anchors that AL6 has on its map now. The other variants have none."""
        self._step()
        return self._spa.landmarks() if isinstance(self._spa, Slam) else []

    def _measure(self, record: Record, offset: float) -> Measurement:
        if isinstance(record, ComponentRecord):
            return Measurement(
                record.distances - offset, record.amplitudes, 0.0, record.window, record.length
            )
        taps, start, step = record.taps, record.start, record.step
        if taps is None or start is None or step is None or not np.iscomplexobj(taps):
            held = "only a range" if taps is None or start is None else "only magnitudes"
            raise InputError(
                f"the paper engine subtracts pulses from a complex CIR, and the record of {record.anchor} "
                f"at t = {record.t} holds {held}; the fixed and float engines can track it"
            )
        distances, amplitudes = ceda.estimate(taps, step, self._site.radio.pulse, self._noise_level(taps))
        near = float(start - offset)
        return Measurement(near + distances, amplitudes, near, near + len(taps) * step, len(taps))

    def _noise_level(self, taps: NDArray[Any]) -> float | None:
        if not isinstance(self._noise, str):
            return self._noise
        if self._noise == "residual":
            return None
        # What a real pulse leaves after subtraction must stay under the threshold.
        floor = np.abs(taps).max() * 10 ** (-self._site.radio.dynamic_range / 20) / THRESHOLD
        return max(ceda.quiet_noise(taps), floor)

    def _step(self) -> None:
        if not self._heard:
            return
        prior = paper_prior(next(iter(self._heard.values()))) if self._start == "discs" else INDOORS
        if self._spa is not None:
            known = {j: z for j, z in self._heard.items() if j in self._spa}
            self._spa.predict(self._t - self._filter_t, known)
            if known:
                self._spa.update(known)
        elif (positions := self._first_positions()) is not None:
            agent = initial_agent(positions, prior, self._rng)
            if self._variant.slam:  # its features pair up with the agent, so their number cannot change
                agent = agent[:4, ::START_FACTOR]
                self._spa = Slam(self._site, agent, self._model, self._rng)
            else:
                self._spa = Spa(self._site, agent, self._count, self._variant, self._model, self._rng)
        else:
            return
        for j, z in self._heard.items():
            if j not in self._spa:
                self._add_anchor(self._spa, j, z, prior)
        self._heard, self._filter_t = {}, self._t

    def _add_anchor(self, spa: Spa | Slam, j: int, z: Measurement, prior: Prior) -> None:
        if self._start == "discs":
            spa.add_anchor(j, initial_channel(z, np.full(len(spa), z.amplitudes.max()), prior, self._rng))
        else:
            spa.add_anchor(j, initial_channel(z, nearest_amplitudes(z, spa.ranges(j)), prior, self._rng), z)

    def _first_positions(self) -> NDArray[Any] | None:
        count, first = START_FACTOR * self._count, self._ekf.fix()
        if len(self._heard) < 3 or (self._start == "ekf" and first.status == Status.ACQUIRING):
            return None
        if self._start == "discs":
            return disc_positions(self._site, self._heard, self._model, count, self._rng)
        if self._start == "ekf":
            return self._rng.normal((first.x, first.y), (first.sigma_x, first.sigma_y), (count, 2)).T
        return self._rng.normal(self._start, START_SIGMA, (count, 2)).T
