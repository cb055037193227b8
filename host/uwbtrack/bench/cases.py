"""Recorded cases: folders that each hold a site, a log and the truth."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uwbtrack.errors import InputError, InputWarning
from uwbtrack.formats import read_records
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.site.file import load_site
from uwbtrack.tracks.truth import Truth, load_truth

SETTLE = 3.0  # s after each start in which errors do not count
RESTART = 20.0  # s of silence after which a log counts as starting anew
_PATTERNS = (("site.toml",), ("records.*", "log.*"), ("truth.csv",))
_NEEDS = "site.toml, truth.csv and one log, named records.* or log.*"


class CaseFiles(NamedTuple):
    """Where a case is."""

    site: Path
    log: Path
    truth: Path

    @property
    def name(self) -> str:
        """That of its folder."""
        return (
            self.site.parent.resolve().name if self.site.parent.name in ("", "..") else self.site.parent.name
        )


@dataclass(frozen=True)
class Case:
    """A case in memory."""

    name: str
    site: Site
    records: list[Record]
    truth: Truth


def find_cases(folder: Path) -> list[CaseFiles]:
    """The case in `folder`, or else those in its subfolders, by name."""
    if case := _case_in(folder):
        return [case]
    below = {each: _case_in(each) for each in sorted(folder.iterdir()) if each.is_dir()}
    if not any(below.values()):
        raise InputError(
            f"{folder} holds no recorded case, nor do its subfolders. A case needs {_NEEDS}; {_found(folder)}"
        )
    for each, case in below.items():
        if case is None and any(_candidates(each)):
            doubt = f"{each} is left out. A case needs {_NEEDS}; {_found(each)}"
            warnings.warn(doubt, InputWarning, stacklevel=1)
    return list(filter(None, below.values()))


def load_case(files: CaseFiles) -> Case:
    """Read a case, and refuse one that cannot be scored."""
    site = load_site(files.site)
    records, truth = list(read_records(files.log, site=site)), load_truth(files.truth, site=site)
    if len(tags := {record.tag for record in records} - {None}) > 1:
        raise InputError(f"{files.log} has {len(tags)} tags, but a case has the truth of one")
    t = np.unique([record.t for record in records])
    if not scored_times(t, truth).any():
        raise InputError(
            f"{files.truth} runs from {truth.t[0]:.1f} to {truth.t[-1]:.1f} s and the log from {t[0]:.1f} to "
            f"{t[-1]:.1f} s; they must overlap after the first {SETTLE:g} s of the log"
        )
    return Case(files.name, site, records, truth)


def scored_times(t: NDArray[Any], truth: Truth) -> NDArray[Any]:
    """Which of a log's times count: those that have a truth and do not closely follow a start."""
    start = np.maximum.accumulate(np.where(np.diff(t, prepend=-np.inf) > RESTART, t, -np.inf))
    return (t >= start + SETTLE) & (t >= truth.t[0]) & (t <= truth.t[-1])


def _candidates(folder: Path) -> list[list[Path]]:
    files = sorted(path for path in folder.iterdir() if path.is_file())
    return [[f for f in files if any(map(Path(f.name.lower()).match, names))] for names in _PATTERNS]


def _case_in(folder: Path) -> CaseFiles | None:
    found = _candidates(folder)
    return CaseFiles(*(paths[0] for paths in found)) if all(len(paths) == 1 for paths in found) else None


def _found(folder: Path) -> str:
    return (
        f"it has {', '.join(path.name for paths in _candidates(folder) for path in paths) or 'none of them'}"
    )
