"""The engines in a comparison, each named by text such as `AL5:particles=64/256,start=truth`."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from uwbtrack import engines
from uwbtrack.engines import ENGINES, Engine, make_engine
from uwbtrack.errors import InputError
from uwbtrack.fix import Fix
from uwbtrack.record import Record
from uwbtrack.sim import Simulation
from uwbtrack.sim.receivers import SOUNDER_NOISE
from uwbtrack.site import MAX_PARTICLES, Site
from uwbtrack.smoothing import smooth
from uwbtrack.text.toml_file import suggest
from uwbtrack.tracks.truth import Truth

MAX_RUNS = 100_000
VARIANTS = ("AL1", "AL2", "AL3", "AL4", "AL5", "AL6")
_OFFLINE = ("robust", "smooth")
_VERTICAL_ACCEL = (0.01, 50.0)  # m/s^2, as in a site

# The values of each setting: a largest whole number, the words to choose from, or None for `vertical_accel`.
_Settings = dict[str, int | tuple[str, ...] | None]
_ANY: _Settings = {"runs": MAX_RUNS, "cir": ("on", "off")}
_CORE: _Settings = {"particles": MAX_PARTICLES, "vertical_accel": None}
_SETTINGS: dict[str, _Settings] = {
    "fixed": _CORE,
    "float": _CORE,
    "smooth": _CORE,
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
        """Its name in `ENGINES`, unless it is `offline`."""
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

    @property
    def offline(self) -> bool:
        """Whether it needs all records at once, and so has only `track`."""
        return self.name in _OFFLINE

    @property
    def named_case(self) -> str:
        """The recorded case to which its `vertical_accel` is confined, in lower case, or nothing."""
        return dict(self.options).get("vertical_accel", "").partition("@")[2]

    def start(self, run: Simulation, seed: int) -> Engine:
        """A new engine for `run`. Only `start=truth` and `noise=known` tell it more than the site."""
        if ("noise", "known") in self.options and run.scenario.receiver.kind == "chip":
            raise InputError("noise=known needs a sounder: a chip's gain control hides the noise level")
        return self._engine(self._site(run.site), run.truth, run.truth.t[0], seed)

    def given(self, records: Sequence[Record]) -> Sequence[Record]:
        """What it gets to see of `records`."""
        if ("cir", "off") not in self.options:
            return records
        if any(record.range is None for record in records):
            raise InputError(f"--engine {self.label}: cir=off leaves nothing of records that have no range")
        return [Record(record.t, record.anchor, record.range) for record in records]

    def track(
        self, site: Site, records: Sequence[Record], truth: Truth, seed: int, case: str = ""
    ) -> list[Fix]:
        """A fix for each distinct time of `records`, which come from the recorded `case` if one is named."""
        site, records = self._site(site, case), self.given(records)
        if not records:
            return []
        if self.name == "robust":
            from uwbtrack.bench.robust import robust_track  # it loads numba

            return robust_track(site, records, truth)
        if self.name == "smooth":
            return list(smooth(site, records))
        return list(engines.run(self._engine(site, truth, records[0].t, seed), records))

    def _site(self, site: Site, case: str = "") -> Site:
        accel = dict(self.options).get("vertical_accel", "").partition("@")[0]
        if accel and self.named_case in ("", plain_name(case)):
            site = replace(site, vertical_accel=float(accel))
        return site if self.engine == "paper" else replace(site, particles=self.particles or site.particles)

    def _engine(self, site: Site, truth: Truth, t: float, seed: int) -> Engine:
        if self.engine != "paper":
            return make_engine(site, self.engine)
        options: dict[str, Any] = {key: value for key, value in self.options if key != "cir"}
        options["delay_density"] = options.pop("delays", "") == "model"
        if self.name in VARIANTS:
            options["variant"] = self.name
        if self.particles:
            options["particles"] = self.particles
        if options.get("start") == "truth":
            options["start"] = tuple(float(np.interp(t, truth.t, values)) for values in (truth.x, truth.y))
        if options.get("noise") == "known":
            options["noise"] = SOUNDER_NOISE
        return make_engine(site, "paper", seed=seed, **options)


ROBUST = Contender("robust")


def plain_name(text: str) -> str:
    """`text` as it is compared in an `--engine`."""
    return text.lower().replace(" ", "")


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
    head, _, tail = plain_name(text).partition(":")
    name = head.upper() if head.upper() in VARIANTS else head
    _require(place, "engine", name, [*ENGINES, *VARIANTS, *_OFFLINE])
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


def _value(place: str, key: str, text: str, allowed: int | tuple[str, ...] | None) -> int | str:
    if allowed is None:
        (low, high), (number, _, _) = _VERTICAL_ACCEL, text.partition("@")
        if not (number.replace(".", "", 1).isdecimal() and low <= float(number) <= high):
            raise InputError(f"{place}: {key} must be from {low:g} to {high:g} m/s^2, not {number!r}")
        return text
    if isinstance(allowed, tuple):
        _require(place, key, text, allowed)
        return text
    if not (text.isdecimal() and len(text) < 10 and 1 <= int(text) <= allowed):
        raise InputError(f"{place}: {key} must be a whole number from 1 to {allowed:,}, not {text!r}")
    return int(text)


def _require(place: str, kind: str, word: str, known: Collection[str]) -> None:
    if word not in known:
        raise InputError(f"{place}: unknown {kind} {word!r}; {suggest(word, known)}")
