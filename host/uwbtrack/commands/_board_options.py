"""The options of the commands that start boards."""

import re
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from uwbcore.uci.commands import BOARDS, CHANNEL, SESSION_ID
from uwbtrack.boards.alone import RadioOptions
from uwbtrack.boards.setups import BoardOptions
from uwbtrack.commands._options import option_group
from uwbtrack.errors import InputError


def board_option(name: str, metavar: str, text: str, panel: str = "Live boards") -> Any:
    """An option in the help's panel for live boards."""
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=panel)


DurationOption = Annotated[float | None, board_option("--duration", "SECONDS", "Stop after this time.")]
_INTERVAL_HELP = "From round to round; by default 0.1, or as the board's link needs."
IntervalOption = Annotated[float | None, board_option("--interval", "SECONDS", _INTERVAL_HELP)]


def _board_options(
    board: Annotated[
        str | None, board_option("--board", "|".join(BOARDS), "Start UCI boards; without it, only listen.")
    ] = None,
    baud: Annotated[int | None, board_option("--baud", "RATE", "115200, or 3000000 for NXP.")] = None,
    anchors: Annotated[
        str, board_option("--anchors", "1,2,3", "Addresses in hex; by default the site's ids, or 1 to 4.")
    ] = "",
    tag: Annotated[str, board_option("--tag", "ADDRESS", "The tag's address in hex.")] = BoardOptions.tag,
    channel: Annotated[int, board_option("--channel", "5|9", "The UWB channel.")] = CHANNEL,
    session: Annotated[int, board_option("--session", "ID", "The same on all boards.")] = SESSION_ID,
    taps: Annotated[
        int | None, board_option("--taps", "N", "Qorvo: CIR length. NXP: over 16 for whole CIRs. 0: none.")
    ] = None,
    commands: Annotated[
        Path | None, board_option("--commands", "FILE", "NXP's antenna file, or other extra UCI commands.")
    ] = None,
    antenna: Annotated[
        int | None, board_option("--antenna", "N", "NXP: receive on this one alone. 0: as the file says.")
    ] = None,
    send: Annotated[
        list[str] | None, board_option("--send", "TEXT", "A line for a text board's shell; repeatable.")
    ] = None,
) -> BoardOptions:
    return BoardOptions(
        board=board and board.lower(),
        baud=baud,
        anchors=re.findall(r"[^,\s]+", anchors),
        tag=tag,
        channel=channel,
        session=session,
        taps=taps,
        commands=commands,
        send=send or (),
        antenna=antenna,
    )


# Gives a command these options, which reach it as its parameter `boards: BoardOptions`.
starts_boards = option_group("boards", _board_options)

_radio_option = partial(board_option, panel="Tracking alone")


def _radio_options(
    radio: Annotated[
        str | None, _radio_option("--radio", "|".join(BOARDS), "Track alone, with this UCI board as the tag.")
    ] = None,
    radio_port: Annotated[
        str | None, _radio_option("--radio-port", "UART", "Where that board is wired: 1,tx=4,rx=5.")
    ] = None,
    radio_interval: Annotated[
        float | None, _radio_option("--radio-interval", "SECONDS", _INTERVAL_HELP)
    ] = None,
    radio_channel: Annotated[int, _radio_option("--radio-channel", "5|9", "The UWB channel.")] = CHANNEL,
    radio_commands: Annotated[
        Path | None, _radio_option("--radio-commands", "FILE", "NXP's antenna file, as for `record`.")
    ] = None,
) -> RadioOptions | None:
    board = BoardOptions(radio and radio.lower(), channel=radio_channel, commands=radio_commands)
    if board == BoardOptions() and radio_port is None and radio_interval is None:
        return None
    if radio is None or radio_port is None:
        raise InputError("--radio and --radio-port go together, and the other --radio options need them")
    return RadioOptions(board.with_interval(radio_interval), radio_port)


# Gives a command the controller's radio, which reaches it as its parameter `radio: RadioOptions | None`.
sets_radio = option_group("radio", _radio_options)
