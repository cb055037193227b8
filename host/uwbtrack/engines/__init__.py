"""The engines: records in, fixes out."""

from collections.abc import Iterable, Iterator
from importlib import import_module
from typing import Any

from uwbtrack.engines.tags import Engine, Fleet
from uwbtrack.errors import InputError
from uwbtrack.fix import Fix
from uwbtrack.reading.tags import one_tag
from uwbtrack.record import Record
from uwbtrack.site import Site

__all__ = ["ENGINES", "Engine", "Fleet", "make_engine", "run"]

# Imported on demand: `fixed` and `paper` load numba.
ENGINES = {
    "fixed": ("fixed", "FixedEngine"),
    "float": ("reference", "FloatEngine"),
    "paper": ("paper", "PaperEngine"),
    "ekf": ("ekf", "EkfEngine"),
}


def make_engine(site: Site, name: str = "fixed", **options: Any) -> Engine:
    """A new engine by name; `options` go to its constructor."""
    if name not in ENGINES:
        raise InputError(f"unknown engine {name!r}; choose from {', '.join(ENGINES)}")
    module, class_name = ENGINES[name]
    return getattr(import_module(f"{__name__}.{module}"), class_name)(site, **options)


def run(engine: Engine, records: Iterable[Record]) -> Iterator[Fix]:
    """Feed `records` to `engine`, and yield one fix for each distinct time once its records are in.

    The records must be of one tag; a `Fleet` follows several.
    """
    return Fleet(lambda: engine).run(one_tag(records, "an engine"))
