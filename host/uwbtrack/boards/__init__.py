"""Live boards on serial ports.

options -> plans -> setups -> a connection for each -> live (the recording's lines) -> formats -> records
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from uwbtrack.boards.live import LiveRecording
from uwbtrack.boards.setups import BoardOptions, described, make_setups
from uwbtrack.formats.files import CheckedLog
from uwbtrack.formats.parser import Log
from uwbtrack.formats.recording_file import FORMAT
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems
from uwbtrack.record import Record
from uwbtrack.site import Site

__all__ = ["BoardOptions", "live_records"]


class _Unsaved(Log):
    """A recording that is not kept has no lines for a message to point to."""

    @property
    def line(self) -> int:
        return 0

    @line.setter
    def line(self, number: int) -> None:
        pass


@contextmanager
def live_records(
    ports: Sequence[str],
    boards: BoardOptions | None = None,
    reading: ReadOptions | None = None,
    *,
    site: Site | None = None,
    problems: Problems | None = None,
    save: Path | None = None,
    duration: float | None = None,
    say: Callable[[str], None] = lambda line: None,
) -> Iterator[Iterator[Record]]:
    """Start the boards on `ports`, give their records as `read_records` would, and stop them on leaving.

    The records end in good order on Ctrl-C or `kill`, or after `duration` seconds.

    Args:
        ports: Names, each with `=ADDRESS` if its board is an anchor.
        boards: How to start them; by default the ports are only listened to.
        reading: As for a log. `format` is what ports that are listened to print; `interval` paces boards.
        site: Gives the anchors to range with. Only what an engine on it can take is yielded.
        save: Keep the recording in this new file. Reading it gives the same records.
        say: Is told, in lines, how the boards are started and what was chosen for them, such as the interval.
    """
    boards, reading = boards or BoardOptions(), reading or ReadOptions()
    if boards.board and reading.interval:
        boards = replace(boards, interval=reading.interval)
    setups = make_setups(ports, boards, site, reading.format)
    with ExitStack() as stack:
        if problems is None:
            problems = stack.enter_context(Problems())
        problems.strict |= reading.strict
        kind, name = (Log, str(save)) if save else (_Unsaved, ", ".join(ports))
        log = kind(name, replace(reading, format=FORMAT).for_log(0, 1), problems)
        lines = stack.enter_context(LiveRecording(setups, save, duration))
        for line in described(setups):
            say(line)
        yield CheckedLog(log, site, {}).records(lines)
