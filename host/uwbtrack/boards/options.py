"""What a user may ask of live boards."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from uwbcore.uci.commands import CHANNEL, SESSION_ID


@dataclass(frozen=True)
class BoardOptions:
    """How the boards are to be started. docs/recording.md describes each as an option of `record`.

    Attributes:
        board: qorvo, nxp or sr250. With None, the ports are only listened to.
        anchors: The anchors' short addresses in hex, in the order of their slots.
        interval: Seconds from round to round. None is 0.1, or longer if the link needs that.
        commands: A file of extra UCI commands, or a vendor's script that holds them.
        send: Lines for the shell of a board that prints text.
        antenna: NXP: receive on this antenna alone. 0 keeps the choice of `commands`, and so does None
            as long as the bridge can carry it.
    """

    board: str | None = None
    baud: int | None = None
    anchors: Sequence[str] = ()
    tag: str = "0000"
    interval: float | None = None
    channel: int = CHANNEL
    session: int = SESSION_ID
    taps: int | None = None
    commands: Path | None = None
    send: Sequence[str] = ()
    antenna: int | None = None
