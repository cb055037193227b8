"""Files to one checked stream of records in order of time."""

import heapq
import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

from uwbtrack.errors import InputError
from uwbtrack.formats.decoder import LogDecoder
from uwbtrack.formats.parser import Log
from uwbtrack.output import PathLike
from uwbtrack.reading.checks import BACKWARDS, check_record, for_engine
from uwbtrack.reading.ids import anchor_key
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.order import TimeOrder
from uwbtrack.reading.problems import BadRecord, Problems
from uwbtrack.reading.streams import STANDARD_INPUT, read_chunks, source_name
from uwbtrack.reading.text import NOT_UTF8, as_windows_1252, is_undecoded
from uwbtrack.reading.units import UnitCheck
from uwbtrack.record import Record
from uwbtrack.site import Site

MAX_LOG_ANCHORS = 1024


def read_records(
    paths: PathLike | Iterable[PathLike],
    options: ReadOptions | None = None,
    *,
    site: Site | None = None,
    problems: Problems | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Generator[Record, None, None]:
    """The records of one or more logs in any supported format, merged by time. "-" is standard input.

    Bad records are skipped and counted. A log with no good one raises InputError.

    Args:
        site: Yield only what an engine on this site can take, under the site's anchor ids.
        problems: The tally to count in. Without one, each kind of problem ends as an InputWarning.
        on_progress: Called with the number of the files' bytes that have been read.
    """
    names = [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    options = options or ReadOptions()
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
        spellings: dict[str, str] = {}
        streams = []
        for index, name in enumerate(names):
            log = Log(source_name(name), options.for_log(index, len(names)), problems)
            chunks = stack.enter_context(closing(read_chunks(name, log.skip, on_read)))
            streams.append(CheckedLog(log, site, spellings).records(chunks))
        yield from heapq.merge(*streams, key=lambda record: record.t)


class CheckedLog:
    """One log's way from its parser to the merge. `spellings` holds each anchor's first id, for all logs."""

    def __init__(self, log: Log, site: Site | None, spellings: dict[str, str]) -> None:
        self._log, self._site, self._spellings = log, site, spellings
        self._decoder = LogDecoder(log)
        self._order = TimeOrder(log.skip)
        self._units = UnitCheck(log.name, log.options, site)
        self._own_id: str | None = None

    def records(self, chunks: Iterable[bytes]) -> Iterator[Record]:
        for chunk in chunks:
            yield from self._checked(self._decoder.feed(chunk))
        yield from self._checked(self._decoder.finish())
        yield from self._order.flush()
        self._units.judge()
        self._judge_losses()

    def _checked(self, records: Iterable[Record]) -> Iterator[Record]:
        log = self._log
        for record in records:
            try:
                record = self._with_options(record)
                check_record(record)
                record = for_engine(record, self._site, log.note) if self._site else self._respelt(record)
            except BadRecord as bad:
                log.skip(bad.reason, bad.detail)
                continue
            self._units.add(record, log.unitless_times)
            yield from self._order.push(record, log.line)

    def _with_options(self, record: Record) -> Record:
        options = self._log.options
        if options.time_offsets:
            record = replace(record, t=round(record.t + options.time_offsets[0], 9))
        if options.anchors:
            self._own_id = self._own_id or record.anchor
            if anchor_key(record.anchor) != anchor_key(self._own_id):
                raise InputError(
                    f"{self._log.name} holds several anchors ({self._own_id}, {record.anchor}); "
                    "--anchor names the anchor of a log that holds one"
                )
            record = replace(record, anchor=options.anchors[0])
        return record

    def _respelt(self, record: Record) -> Record:
        key = anchor_key(record.anchor)
        if key not in self._spellings:
            if len(self._spellings) == MAX_LOG_ANCHORS:
                raise InputError(
                    f"{self._log.name}: over {MAX_LOG_ANCHORS} anchor ids; is it the right column?"
                )
            self._spellings[key] = as_windows_1252(record.anchor)
            if is_undecoded(record.anchor):
                self._log.note(f"an anchor id {NOT_UTF8}")
        return (
            record if self._spellings[key] == record.anchor else replace(record, anchor=self._spellings[key])
        )

    def _judge_losses(self) -> None:
        name, kept, behind = self._log.name, self._order.kept, self._order.behind
        if not kept:
            kind = f" (read as {self._decoder.parser.title})" if self._decoder.parser else ""
            raise InputError(f"{name}: no usable records{self._log.problems.chief_cause(name)}{kind}")
        if behind > max(kept / 3, 3):
            raise InputError(
                f"{name}: {BACKWARDS} in {behind:,} of {kept + behind:,} records. Sort the log by time, "
                "or split it where its clock restarts"
            )
