"""Files in any of the table's formats: their records, their tags and the site that they name."""

import os
import warnings
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress
from dataclasses import replace

from uwbtrack.errors import InputError, InputWarning
from uwbtrack.formats.registry import FORMATS
from uwbtrack.output import PathLike
from uwbtrack.reading.checked import MAX_LOG_ANCHORS, Checker, Run
from uwbtrack.reading.merge import merged_records
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.parser import Log
from uwbtrack.reading.places import Places
from uwbtrack.reading.problems import Problems
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.text.streams import source_name, total_size

__all__ = ["MAX_LOG_ANCHORS", "CheckedLog", "has_several_tags", "read_records", "site_from_logs"]

Paths = PathLike | Iterable[PathLike]

_GLANCE = 500  # records, after which a log that has named no tag, or no position, is taken to name none


def read_records(
    paths: Paths,
    options: ReadOptions | None = None,
    *,
    site: Site | None = None,
    problems: Problems | None = None,
    on_progress: Callable[[float], None] | None = None,
    places: Places | None = None,
) -> Generator[Record, None, None]:
    """The records of one or more logs in any supported format, merged by time. "-" is standard input.

    Bad records are skipped and counted. A log with no good one raises InputError. The times of each tag
    never fall.

    Args:
        site: Yield only what an engine on this site can take, under the site's anchor ids.
        problems: The tally to count in. Without one, each kind of problem ends as an InputWarning.
        on_progress: Called with the number of the files' bytes that have been read.
        places: Filled with the anchors' positions, if the logs name them.
    """
    run = Run(FORMATS, site)
    return merged_records(_names(paths), options or ReadOptions(), run, problems, on_progress, places)


def has_several_tags(paths: Paths, options: ReadOptions | None = None, site: Site | None = None) -> bool:
    """Whether `read_records` will yield several tags. It reads the files in silence, as far as it must.

    A stream cannot be read twice, so for one the answer is False.
    """
    names, options = _names(paths), options or ReadOptions()
    if options.tag is not None or total_size(names) is None:
        return False
    tags: set[str | None] = set()
    records = read_records(names, options, site=site, problems=Problems())
    with warnings.catch_warnings(action="ignore"), suppress(InputError), closing(records):
        for count, record in enumerate(records):
            tags.add(record.tag)
            if len(tags) > 1 or (record.tag is None and len(names) == 1 and count > _GLANCE):
                break
    return len(tags) > 1


def site_from_logs(paths: Paths, options: ReadOptions | None = None) -> Site | None:
    """The site that the logs themselves name, as a DWM1001's do. None if they name none, or are streams.

    An InputWarning says what was taken from them.

    Raises:
        InputError: If a log cannot be read, or the positions that it names make no site.
    """
    names, places = _names(paths), Places()
    if total_size(names) is None:
        return None
    options = replace(options or ReadOptions(), strict=False)
    records = read_records(names, options, problems=Problems(), places=places)
    with warnings.catch_warnings(action="ignore"), closing(records):
        for count, _ in enumerate(records):
            if count == _GLANCE and not places.anchors:
                break
    source = ", ".join(map(source_name, names))
    if site := places.site(source):
        warnings.warn(f"{source}: {places.account()}", InputWarning, stacklevel=2)
    return site


class CheckedLog(Checker):
    """A `Checker` that chooses among `FORMATS`. `spellings` holds each anchor's first id, for all logs."""

    def __init__(self, log: Log, site: Site | None, spellings: dict[str, str]) -> None:
        super().__init__(log, Run(FORMATS, site, spellings))


def _names(paths: Paths) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
