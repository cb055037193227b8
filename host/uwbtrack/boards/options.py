"""What a user may ask of live boards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from uwbcore.uci.commands import CHANNEL, INTERVAL, SESSION_ID


class _Usual(float):
    """A number like any other to a program that reads it, but known as one that nobody asked for."""


@dataclass(frozen=True)
class BoardOptions:
    """How the boards are to be started. docs/recording.md describes each as an option of `record`.

    Attributes:
        board: qorvo, nxp or sr250. With None, the ports are only listened to.
        anchors: The anchors' short addresses in hex, in the order of their slots.
        interval: Seconds from round to round. The default reads as 0.1, and is lengthened if the link
            needs that. A number that is given is kept to.
        commands: A file of extra UCI commands, or a vendor's script that holds them.
        send: Lines for the shell of a board that prints text.
        antenna: NXP: receive on this antenna alone. 0 keeps the choice of `commands`, and so does None
            as long as the bridge can carry it.
    """

    board: str | None = None
    baud: int | None = None
    anchors: Sequence[str] = ()
    tag: str = "0000"
    interval: float = _Usual(INTERVAL / 1000)
    channel: int = CHANNEL
    session: int = SESSION_ID
    taps: int | None = None
    commands: Path | None = None
    send: Sequence[str] = ()
    antenna: int | None = None

    @property
    def given_interval(self) -> float | None:
        """`interval`, or None if it is left to be chosen."""
        return None if isinstance(self.interval, _Usual) else self.interval

    def with_interval(self, interval: float | None) -> "BoardOptions":
        """These options with the value of a command's option, if that was given."""
        return self if interval is None else replace(self, interval=interval)
