"""Where the records of `track` come from, and what tracks them."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from uwbtrack import console, engines
from uwbtrack.boards import BoardOptions, live_records
from uwbtrack.commands._board_options import starts_boards
from uwbtrack.commands._options import Command, reads_logs
from uwbtrack.errors import InputError
from uwbtrack.formats import has_several_tags, read_records
from uwbtrack.ports import is_port
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.problems import Problems
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.text.streams import source_name, total_size


def reads_logs_or_boards(command: Command) -> Command:
    """Decorates: both groups of options. They share `--tag`, which reaches the command in `reading`."""
    command = starts_boards(command)
    others = [each for each in inspect.signature(command).parameters.values() if each.name != "tag"]
    command.__signature__ = inspect.Signature(others)  # type: ignore[attr-defined]
    return reads_logs(command)


class Source:
    """Logs, standard input or live ports.

    Attributes:
        live: They are ports.
        stream: They are not files, so the records come at their own pace and cannot be read again.
    """

    def __init__(
        self,
        inputs: list[str],
        reading: ReadOptions,
        boards: BoardOptions,
        save: Path | None,
        duration: float | None,
    ) -> None:
        ports = [is_port(name.partition("=")[0]) for name in inputs]
        if any(ports) and not all(ports):
            raise InputError("give either logs or serial ports, not both")
        if (boards.board or boards.send or save or duration) and not any(ports):
            raise InputError(f"{inputs[0]} is not a serial port, and the options for live boards need one")
        if boards.board and reading.tag is not None:  # the address to give the tag, not a tag to pick
            boards, reading = replace(boards, tag=reading.tag), replace(reading, tag=None)
        self.inputs, self.reading, self._boards = inputs, reading, boards
        self._save, self._duration = save, duration
        self._size, self._done = total_size(inputs), 0.0
        self.live, self.stream = any(ports), self._size is None

    def __str__(self) -> str:
        return ", ".join(map(source_name, self.inputs))

    def progress(self) -> float | None:
        """The share of the files that has been read."""
        return self._done / self._size if self._size else None

    def has_several_tags(self, site: Site) -> bool | None:
        """None if that cannot be known beforehand."""
        if self.stream and self.reading.tag is None:
            return None
        return has_several_tags(self.inputs, self.reading, site)

    def open(self, stack: ExitStack, site: Site, problems: Problems) -> Iterator[Record]:
        """Start the boards, or read the logs as far as their first record, so that a wrong one is refused."""
        if self.live:
            ports = live_records(
                self.inputs,
                self._boards,
                self.reading,
                site=site,
                problems=problems,
                save=self._save,
                duration=self._duration,
                say=console.say,
            )
            return stack.enter_context(ports)
        logs = read_records(
            self.inputs, self.reading, site=site, problems=problems, on_progress=self._advance
        )
        return chain([next(stack.enter_context(closing(logs)))], logs)

    def _advance(self, done: float) -> None:
        self._done = done


@dataclass(frozen=True)
class EngineChoice:
    """An engine's name, or the port and baud rate of a controller."""

    name: str
    device: str | None = None
    baud: int = 0

    def __post_init__(self) -> None:
        if self.device and self.name != "fixed":
            raise InputError(
                f"a controller runs the fixed engine; leave out --engine {self.name} or --device"
            )

    def start(self, stack: ExitStack, site: Site) -> Callable[[], engines.Engine]:
        """Compile the engine or reach the controller now, and return what gives each tag its engine."""
        if self.device is None:
            spare = [engines.make_engine(site, self.name)]
            return lambda: spare.pop() if spare else engines.make_engine(site, self.name)
        from uwbtrack.controller import DeviceEngine

        controller = stack.enter_context(DeviceEngine(site, self.device, self.baud))
        return lambda: controller
