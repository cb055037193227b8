"""Files to one checked stream of records in order of time."""

import heapq
import math
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from itertools import repeat

from uwbtrack.errors import InputError
from uwbtrack.reading.checked import Checker, Run
from uwbtrack.reading.checks import BACKWARDS
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.overlap import Overlap
from uwbtrack.reading.parser import Log
from uwbtrack.reading.places import Places
from uwbtrack.reading.problems import Problems
from uwbtrack.record import Record
from uwbtrack.text.streams import STANDARD_INPUT, is_plain_file, read_chunks, source_name


def merged_records(
    names: list[str],
    options: ReadOptions,
    run: Run,
    problems: Problems | None,
    on_progress: Callable[[float], None] | None,
    places: Places | None,
) -> Generator[Record, None, None]:
    """What `uwbtrack.formats.read_records` yields."""
    if names.count(STANDARD_INPUT) > 1:
        raise InputError("standard input can be read only once")
    done = 0

    def on_read(count: int) -> None:
        nonlocal done
        done += count
        if on_progress:
            on_progress(done)

    with ExitStack() as stack:
        if problems is None:
            problems = stack.enter_context(Problems())
        problems.strict |= options.strict
        run.logs = len(names)
        streams = []
        for index, name in enumerate(names):
            log = Log(source_name(name), options.for_log(index, len(names)), problems)
            log.places = places or log.places
            chunks = stack.enter_context(closing(read_chunks(name, log.skip, on_read)))
            streams.append(Checker(log, run).records(chunks, is_plain_file(name)))
        if len(streams) == 1:
            yield from streams[0]
        else:
            yield from _merged(streams, list(map(source_name, names)), problems, not options.anchors)


def _merged(
    streams: list[Iterator[Record]], names: list[str], problems: Problems, own_ids: bool
) -> Iterator[Record]:
    latest: dict[str | None, float] = {}
    source, overlap = ", ".join(names), Overlap(names, problems)
    numbered = [zip(stream, repeat(index)) for index, stream in enumerate(streams)]
    for record, index in heapq.merge(*numbered, key=lambda each: each[0].t):
        if own_ids:
            overlap.add(record, index)
        if record.t < latest.get(record.tag, -math.inf):
            reason = f"{BACKWARDS} once the logs are merged; sort each by time, or pick one tag with --tag"
            problems.add(source, reason, f"tag {record.tag}")
        else:
            latest[record.tag] = record.t
            yield record
    overlap.finish()
