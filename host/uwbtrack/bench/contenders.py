"""The engines in a comparison, each named by text such as `AL5:particles=64/256,start=truth`."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from uwbtrack.engines import ENGINES, Engine, make_engine
from uwbtrack.errors import InputError
from uwbtrack.reading.toml_file import suggest
from uwbtrack.sim import Simulation
from uwbtrack.sim.receivers import SOUNDER_NOISE
from uwbtrack.site import MAX_PARTICLES

MAX_RUNS = 100_000
VARIANTS = ("AL1", "AL2", "AL3", "AL4", "AL5")

# The values of each setting: a largest whole number, or the words to choose from.
_Settings = dict[str, int | tuple[str, ...]]
_ANY: _Settings = {"runs": MAX_RUNS}
_CORE: _Settings = {"particles": MAX_PARTICLES}
_SETTINGS: dict[str, _Settings] = {
    "fixed": _CORE,
    "float": _CORE,
    "paper": {
        "particles": 500_000,
        "start": ("ekf", "discs", "truth"),
        "noise": ("quiet", "residual", "known"),
        "delays": ("uniform", "model"),
    },
}


@dataclass(frozen=True)
class Contender:
    """An engine with its settings.

    Attributes:
        name: An engine, or a variant of the paper's.
        runs: It takes part in only the first so many runs.
        options: The other settings, as pairs of words.
    """

    name: str
    particles: int | None = None
    runs: int | None = None
    options: tuple[tuple[str, str], ...] = ()

    @property
    def engine(self) -> str:
        """Its name in `ENGINES`."""
        return "paper" if self.name in VARIANTS else self.name

    @property
    def label(self) -> str:
        """Its name and settings, for a table or a legend."""
        count = [f"particles={self.particles}"] if self.particles else []
        return " ".join([self.name, *count, *map("=".join, self.options)])

    @property
    def family(self) -> str:
        """The label that it shares with those that differ only in their number of particles."""
        return replace(self, particles=None).label

    def start(self, run: Simulation, seed: int) -> Engine:
        """A new engine for `run`. Only `start=truth` and `noise=known` tell it more than the site."""
        if self.engine != "paper":
            return make_engine(replace(run.site, particles=self.particles or run.site.particles), self.engine)
        options: dict[str, Any] = dict(self.options)
        options["delay_density"] = options.pop("delays", "") == "model"
        if self.name in VARIANTS:
            options["variant"] = self.name
        if self.particles:
            options["particles"] = self.particles
        if options.get("start") == "truth":
            options["start"] = (float(run.truth.x[0]), float(run.truth.y[0]))
        if options.get("noise") == "known":
            if run.scenario.receiver.kind == "chip":
                raise InputError("noise=known needs a sounder: a chip's gain control hides the noise level")
            options["noise"] = SOUNDER_NOISE
        return make_engine(run.site, "paper", seed=seed, **options)


def parse_contenders(texts: Iterable[str]) -> list[Contender]:
    """The contenders that `texts` name. Values separated by `/` give one for each."""
    contenders = [contender for text in texts for contender in _parse(text)]
    labels = [contender.label for contender in contenders]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"--engine names {label} twice")
    return contenders


def _parse(text: str) -> Iterator[Contender]:
    place = f"--engine {text}"
    head, _, tail = text.lower().replace(" ", "").partition(":")
    name = head.upper() if head.upper() in VARIANTS else head
    _require(place, "engine", name, [*ENGINES, *VARIANTS])
    known = _SETTINGS.get(Contender(name).engine, {}) | _ANY
    choices: dict[str, list[Any]] = {}
    for pair in filter(None, tail.split(",")):
        key, equals, values = pair.partition("=")
        if not equals:
            raise InputError(f"{place}: settings are KEY=VALUE, with / between values, as in particles=4/16")
        _require(place, "setting", key, known)
        if key in choices:
            raise InputError(f"{place}: {key} is given twice")
        choices[key] = [_value(place, key, value, known[key]) for value in values.split("/")]
    for chosen in product(*choices.values()):
        settings = dict(zip(choices, chosen, strict=True))
        particles, runs = settings.pop("particles", None), settings.pop("runs", None)
        yield Contender(name, particles, runs, tuple(settings.items()))


def _value(place: str, key: str, text: str, allowed: int | tuple[str, ...]) -> int | str:
    if isinstance(allowed, tuple):
        _require(place, key, text, allowed)
        return text
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= allowed):
        raise InputError(f"{place}: {key} must be a whole number from 1 to {allowed:,}, not {text!r}")
    return int(text)


def _require(place: str, kind: str, word: str, known: Collection[str]) -> None:
    if word not in known:
        raise InputError(f"{place}: unknown {kind} {word!r}; {suggest(word, known)}")
