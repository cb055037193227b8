"""The engines: records in, fixes out."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any, Protocol

from uwbtrack.errors import InputError
from uwbtrack.fix import Fix
from uwbtrack.record import Record
from uwbtrack.site import Site

# Imported on demand: `fixed` and `paper` load numba.
ENGINES = {
    "fixed": ("fixed", "FixedEngine"),
    "float": ("reference", "FloatEngine"),
    "paper": ("paper", "PaperEngine"),
    "ekf": ("ekf", "EkfEngine"),
}


class Engine(Protocol):
    """A tracker for one tag on one site."""

    def update(self, record: Record) -> object:
        """Take in one record. Records come in order of time."""

    def fix(self) -> Fix:
        """The estimate at the time of the last record."""


def make_engine(site: Site, name: str = "fixed", **options: Any) -> Engine:
    """A new engine by name; `options` go to its constructor."""
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; choose from {', '.join(ENGINES)}")
    module, class_name = ENGINES[name]
    return getattr(import_module(f"{__name__}.{module}"), class_name)(site, **options)


def run(engine: Engine, records: Iterable[Record]) -> Iterator[Fix]:
    """Feed `records` to `engine`, and yield one fix for each distinct time once its records are in."""
    t = None
    for record in records:
        if t is not None and record.t != t:
            yield engine.fix()
        engine.update(record)
        t = record.t
    if t is not None:
        yield engine.fix()
