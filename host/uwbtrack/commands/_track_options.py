"""The options of `track` that say where its records come from."""

import inspect
from dataclasses import replace

from uwbtrack.boards import BoardOptions
from uwbtrack.commands._board_options import starts_boards
from uwbtrack.commands._options import Command, reads_logs
from uwbtrack.reading.options import ReadOptions


def reads_logs_or_boards(command: Command) -> Command:
    """Decorates: both groups of options. They share `--tag`, which reaches the command in `reading`."""
    command = starts_boards(command)
    others = [each for each in inspect.signature(command).parameters.values() if each.name != "tag"]
    command.__signature__ = inspect.Signature(others)  # type: ignore[attr-defined]
    return reads_logs(command)


def settle_tag(reading: ReadOptions, boards: BoardOptions) -> tuple[ReadOptions, BoardOptions]:
    """`--tag` is the address to give the tag when boards are started, and otherwise the tag to read."""
    if boards.board and reading.tag is not None:
        return replace(reading, tag=None), replace(boards, tag=reading.tag)
    return reading, boards
