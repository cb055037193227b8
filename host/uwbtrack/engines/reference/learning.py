"""What the best explanation of a record teaches about its link."""

import math

from uwbtrack.engines.reference.association import Child, Kind
from uwbtrack.engines.reference.ceda import THRESHOLD, Component
from uwbtrack.engines.reference.evidence import ONSET_LEAD, profile
from uwbtrack.engines.reference.onset import learn_onset
from uwbtrack.engines.reference.state import NEVER, Link, Mode, State

_MAX_SCORE = 4.0
_MAX_FADE = 3.0  # the most that one change of ln u^2 counts
_FADE_RATE = 3 / 32


def learn_profile(link: Link, echoes: list[Component]) -> None:
    """One damped Fisher-scoring step on the logarithms of the DNR, the fall and the rise."""
    dnr = fall = rise = 0.0
    for distance, power in echoes:
        delay = distance - echoes[0].distance + ONSET_LEAD
        mean = 1 + profile(link, delay)
        # u^2 - gamma^2 is exponential, so its score in ln(mean) is its ratio to the mean, less 1.
        score = min(max(power - THRESHOLD, 0) / mean - 1, _MAX_SCORE) * (1 - 1 / mean)
        dnr += score
        fall += score * min(delay / link.fall, 1)
        rise -= score * math.exp(-delay / (2 * link.rise))
    link.dnr = min(max(link.dnr * (1 + dnr / 32), 2.0), 30_000.0)
    link.fall = min(max(link.fall * (1 + fall / 64), 1.0), 30.0)
    link.rise = min(max(link.rise * (1 + rise / 64), 0.1), 3.0)


def learn_fade(state: State, link: Link, power: float, expected: float) -> None:
    """How much the LOS's level varies, beyond the noise. An echo just behind it makes it fade deeply."""
    change = min(abs(math.log(power) - expected), _MAX_FADE)
    link.fade = max(link.fade + _FADE_RATE * (change**2 - 2 / power - link.fade), state.priors.fade**2)


def learn(state: State, j: int, best: Child, components: list[Component], first: int, end: float) -> None:
    """Update link `j`. `first` is the first strong component, and the CIR ends at the distance `end`."""
    link, m, was = state.links[j], best.candidate.number, best.parent.modes[j]
    early = (m > first and best.candidate.power) or (best.kind == Kind.MISS and best.error <= 0)
    jumped = best.kind == Kind.JUMP or (best.kind == Kind.HOLD and was == Mode.JUMPED)
    link.early = min(link.early + 1, 100) if early else 0
    link.doubt = min(link.doubt + link.interval, NEVER) if early or jumped or best.kind == Kind.MISS else 0.0

    if best.kind == Kind.CLEAR:
        surprise = min(best.error**2 / best.variance, 9.0) - 1
        link.noise = min(max(link.noise * (1 + state.priors.noise_rate * surprise), 0.01**2), 1.0)
    if not best.candidate.power or best.kind == Kind.MISS:
        return
    echoes = components[m + (best.kind == Kind.CLEAR) :]
    learn_profile(link, echoes)
    if best.kind == Kind.CLEAR and was == Mode.CLEAR:
        learn_fade(state, link, best.candidate.power, best.parent.levels[j])
        learn_onset(state, link, best.candidate.distance, echoes, end)
