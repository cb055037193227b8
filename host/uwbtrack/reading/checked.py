"""One log's way from its bytes to sound records in order of time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from uwbtrack.errors import InputError
from uwbtrack.reading.beside import SharedLinks
from uwbtrack.reading.checks import BACKWARDS, check_record, for_engine
from uwbtrack.reading.decoder import Decoder
from uwbtrack.reading.order import TagOrder
from uwbtrack.reading.overlap import ANCHOR_SIDE
from uwbtrack.reading.parser import Formats, Log
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.tags import MAX_TAGS, listed
from uwbtrack.reading.units import CoarseTimes, UnitCheck
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.text.ids import anchor_key
from uwbtrack.text.lines import NOT_UTF8, as_windows_1252, is_undecoded
from uwbtrack.text.streams import Barrenness

MAX_LOG_ANCHORS = 1024


@dataclass
class Run:
    """What the logs that are read together share.

    Attributes:
        anchors: The first spelling of each anchor's id, by its key.
        tags: The same for the tags, whether picked or not.
        logs: How many logs there are.
        ended: How many of them have ended.
        picked: Whether any record has been of the tag that `--tag` names.
    """

    formats: Formats
    site: Site | None
    anchors: dict[str, str] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)
    logs: int = 1
    ended: int = 0
    picked: bool = False


class Checker:
    """Decodes one log, applies the options, and counts what it cannot pass on."""

    def __init__(self, log: Log, run: Run) -> None:
        self._log, self._run = log, run
        self._decoder = Decoder(log, run.formats)
        self._order = TagOrder(log.skip)
        self._units = UnitCheck(log.name, log.options, run.site)
        self._coarse = CoarseTimes(log.say_once)
        self._shared = SharedLinks(log.name)
        self._own_id: str | None = None
        self._has_other_tags = False
        self._decoded = 0

    def records(self, chunks: Iterable[bytes], bounded: bool = False) -> Iterator[Record]:
        """The records in `chunks`. InputError if there is none.

        Args:
            bounded: They are a plain file's, so a long stretch without a record is worth waiting through.
        """
        barrenness = Barrenness(self._log.name)
        for chunk in chunks:
            before = self._decoded
            yield from self._checked(self._decoder.feed(chunk))
            barrenness.add(chunk, self._decoded > (0 if bounded else before))
        yield from self._checked(self._decoder.finish())
        yield from self._order.flush()
        self._units.judge()
        self._judge_losses()

    def _checked(self, records: Iterable[Record]) -> Iterator[Record]:
        log, site = self._log, self._run.site
        for record in records:
            self._decoded += 1
            if log.options.at_anchors:
                record = self._from_the_anchor(record)
            try:
                if not self._is_picked(record := self._with_tag(record)):
                    continue
                record = self._with_options(record)
                check_record(record)
                record = for_engine(record, site, log.note) if site else self._with_anchor(record)
            except BadRecord as bad:
                log.skip(bad.reason, bad.detail)
                continue
            if log.beside:
                self._shared.add(record, log.beside)
            self._units.add(record, log.unitless_times, log.guessed_unit)
            self._coarse.add(record)
            yield from self._order.push(record, log.line)

    def _from_the_anchor(self, record: Record) -> Record:
        log = self._log
        if record.anchor in (log.stem, *log.options.anchors):  # the log named no peer
            return record
        anchor = log.options.anchors[0] if log.options.anchors else record.tag or log.stem
        return replace(record, anchor=anchor, tag=record.anchor)

    def _is_picked(self, record: Record) -> bool:
        if (wanted := self._log.options.tag) is None:
            return True
        picked = record.tag is not None and anchor_key(record.tag) == anchor_key(wanted)
        if record.tag is None:
            self._log.note("a record names no tag, so --tag leaves it out")
        self._run.picked |= picked
        self._has_other_tags |= not picked
        return picked

    def _with_options(self, record: Record) -> Record:
        options = self._log.options
        if options.time_offsets:
            record = replace(record, t=round(record.t + options.time_offsets[0], 9))
        if options.anchors:
            self._own_id = self._own_id or record.anchor
            if anchor_key(record.anchor) != anchor_key(self._own_id):
                raise InputError(
                    f"{self._log.name} holds several anchors ({self._own_id}, {record.anchor}); "
                    "--anchor names the anchor of a log that holds one. If the log was saved at an anchor, "
                    "so that these are tags, add --at-anchors"
                )
            record = replace(record, anchor=options.anchors[0])
        return record

    def _with_tag(self, record: Record) -> Record:
        if record.tag is None:
            return record
        tag = self._spelling(record.tag, self._run.tags, "tag", MAX_TAGS)
        return record if tag == record.tag else replace(record, tag=tag)

    def _with_anchor(self, record: Record) -> Record:
        anchor = self._spelling(record.anchor, self._run.anchors, "anchor", MAX_LOG_ANCHORS)
        return record if anchor == record.anchor else replace(record, anchor=anchor)

    def _spelling(self, name: str, known: dict[str, str], kind: str, most: int) -> str:
        key = anchor_key(name)
        if key not in known:
            if len(known) == most:
                raise InputError(f"{self._log.name}: over {most} {kind} ids; is it the right column?")
            known[key] = as_windows_1252(name)
            if is_undecoded(name):
                self._log.note(f"{'an' if kind == 'anchor' else 'a'} {kind} id {NOT_UTF8}")
        return known[key]

    def _judge_losses(self) -> None:
        name, run, kept, behind = self._log.name, self._run, self._order.kept, self._order.behind
        run.ended += 1
        if self._has_other_tags and not run.picked and run.ended == run.logs:
            found = f"the tags are {listed(run.tags.values())}" if run.tags else "none names a tag"
            raise InputError(f"{name}: no record is of the tag {self._log.options.tag!r}; {found}")
        if not (kept or (self._has_other_tags and run.logs > 1)):
            kind = f" (read as {self._decoder.parser.title})" if self._decoder.parser else ""
            cause = self._log.problems.chief_cause(name) or (
                self._log.why_empty and f": {self._log.why_empty}"
            )
            if run.logs > 1 and cause.endswith("is not in the site") and not self._log.options.at_anchors:
                kind += f". If the logs were saved at the anchors, that id is the tag's. {ANCHOR_SIDE}"
            raise InputError(f"{name}: no usable records{cause}{kind}")
        if behind > max(kept / 3, 3):
            raise InputError(
                f"{name}: {BACKWARDS} in {behind:,} of {kept + behind:,} records. Sort the log by time, "
                "or split it where its clock restarts"
            )
