"""One run of `track`: source -> pace -> those who watch -> engines -> rows and messages."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from uwbtrack import console
from uwbtrack.commands._track_inputs import EngineChoice, Source
from uwbtrack.engines import Engine, Fleet
from uwbtrack.errors import InputError
from uwbtrack.fix import Fix
from uwbtrack.output import open_output
from uwbtrack.reading.problems import Problems
from uwbtrack.reading.tags import one_tag
from uwbtrack.record import Record
from uwbtrack.sitecheck.live import SiteWatch
from uwbtrack.smoothing import Smoother
from uwbtrack.tracks.delivery import Outputs, Rows, deliver, publishing
from uwbtrack.tracks.file import Write
from uwbtrack.tracks.pacing import paced
from uwbtrack.tracks.stopping import until_stopped
from uwbtrack.tracks.tally import Tally
from uwbtrack.view import terminal
from uwbtrack.view.scene import Scene


@dataclass(frozen=True)
class Run:
    """What the options of `track` ask for.

    Attributes:
        files: All that is read, which no output may replace.
        speed: That of a replay; None for as fast as the records come.
        view: A page shows `scene`.
    """

    source: Source
    engine: EngineChoice
    outputs: Outputs
    scene: Scene
    files: list[str | Path | None]
    speed: float | None
    view: bool
    smooth: bool

    def __call__(self) -> None:
        tally = Tally(self.scene.site)
        check = SiteWatch(self.scene.site, console.warn, live=self._as_it_comes)
        try:
            rows = self._write(tally, check)
        except KeyboardInterrupt:  # the usual end of a stream
            if self.source.stream and tally.has_fixes:
                _warn_at_end(tally, check)
            raise
        _warn_at_end(tally, check)
        if console.is_terminal():
            console.say("\n".join(tally.summary(rows)))

    def _write(self, tally: Tally, check: SiteWatch) -> int:
        source, site = self.source, self.scene.site
        with ExitStack() as stack:
            takers = self._open_outputs(stack)
            problems = stack.enter_context(Problems(at_once=self._as_it_comes))
            # A wrong file is refused before the engine is compiled, and boards are started only after it.
            logs = None if source.stream else source.open(stack, site, problems)
            make = self.engine.start(stack, site)
            self.scene.stage = "waiting for records"
            records = self._watched(stack, logs or source.open(stack, site, problems))
            records = tally.watch_records(check.records(records))
            if self.smooth:
                fixes = self._smoothed(records, make, tally)
            else:
                fixes = check.fixes(self._tracked(records, make, tally))
            return deliver(tally.watch_fixes(fixes), self.outputs.rate, takers)

    @property
    def _as_it_comes(self) -> bool:
        """Someone may be waiting for a warning long before the end."""
        return self.source.stream or bool(self.speed)

    @property
    def _gradual(self) -> bool:
        """The rows come slowly, or cannot be made again."""
        return self._as_it_comes or bool(self.engine.device)

    @property
    def _on_screen(self) -> bool:
        return self.outputs.to_stdout and sys.stdout.isatty()

    @property
    def _prints_rows(self) -> bool:
        """Not on a screen where they would only push away the messages of a page or a broker."""
        return not (self._on_screen and (self.view or self.outputs.broker))

    @property
    def _draws(self) -> bool:
        return console.is_terminal() and (self._gradual or not (self._on_screen and self._prints_rows))

    @property
    def _feeds_scene(self) -> bool:
        return self.view or self._draws or self.source.stream

    def _open_outputs(self, stack: ExitStack) -> list[Write]:
        source, outputs, site = self.source, self.outputs, self.scene.site
        tagged = False if self.engine.device else source.has_several_tags(site)
        if tagged and not outputs.form.has_tags:
            raise InputError(f"{source} holds several tags, but a TUM file holds one; pick it with --tag")
        takers: list[Write] = []
        if outputs.broker:  # first in and last out, so that the file is complete while it is waited for
            takers.append(stack.enter_context(publishing(outputs.broker, site, can_wait=not source.live)))
        if self._draws:
            stack.enter_context(console.redrawn(lambda: terminal.picture(self.scene, source.progress())))
        if self._prints_rows:
            stream = stack.enter_context(open_output(outputs.path, self.files, keep_partial=self._gradual))
            takers.insert(0, Rows(stream, outputs.form, site, tagged, flush=self._gradual))
        return takers

    def _watched(self, stack: ExitStack, records: Iterable[Record]) -> Iterable[Record]:
        if self.smooth and self.source.stream and not self.source.live:  # boards see to this themselves
            records = stack.enter_context(closing(until_stopped(records)))
        if self.engine.device:
            records = one_tag(records, "a controller")
        if self.speed:
            records = paced(records, self.speed)
        if self.source.stream:
            stack.enter_context(terminal.announcing_silence(self.scene, console.warn))
        return self.scene.watch_records(records) if self._feeds_scene else records

    def _tracked(self, records: Iterable[Record], make: Callable[[], Engine], tally: Tally) -> Iterator[Fix]:
        fleet = Fleet(make)
        tally.learnt = lambda tag: getattr(fleet.engine(tag), "calibration", lambda: None)()
        if self.view or (self._draws and self._gradual):
            self.scene.engines = fleet.engines
        fixes = fleet.run(records)
        return self.scene.watch_fixes(fixes) if self._feeds_scene else fixes

    def _smoothed(self, records: Iterable[Record], make: Callable[[], Engine], tally: Tally) -> Iterator[Fix]:
        def to_the_end() -> Iterator[Record]:
            yield from records
            self.scene.ending = "smoothing"

        smoother = Smoother(self.scene.site, make)
        tally.learnt = smoother.calibration
        return smoother.run(to_the_end(), self.scene.add_fix if self._feeds_scene else None)


def _warn_at_end(tally: Tally, check: SiteWatch) -> None:
    check.finish()
    for warning in tally.warnings():
        console.warn(warning)
