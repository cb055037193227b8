"""Bytes to messages, each in a buffer of its own. `scanner` says how their boundaries are found."""

from uwbcore.uci.header import HEADER, MAX_PACKET, kind_at, length_at
from uwbcore.uci.scanner import IDLE_MS, MAX_MESSAGE, ROOMY, Scanner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.uci.messages import Bytes

__all__ = ["HEADER", "IDLE_MS", "MAX_MESSAGE", "MAX_PACKET", "Framer", "packet_kind", "packet_size"]


class Framer(Scanner):
    """Calls `on_message(kind, payload)` for each whole message, and `on_loss(count)` for bytes it skips.

    Attributes:
        arrival: During `on_message`, the `now` of the bytes that completed the message.
    """

    def __init__(
        self,
        on_message: "Callable[[int, Bytes], None]",
        on_loss: "Callable[[int], None]",
        limit: int = MAX_MESSAGE,
    ) -> None:
        self.arrival: int | None = None

        def deliver(kind: int, data: bytearray, start: int, size: int) -> None:
            self.arrival = self.completed_at()
            on_message(kind, data[start : start + size])

        super().__init__(deliver, on_loss, limit, ROOMY)

    def feed(self, data: "Bytes", now: "int | None" = None) -> None:
        """Take in the next bytes."""
        self.take(data, len(data), now)


def packet_size(data: "Bytes") -> int:
    """The size of the packet that `data` begins, by its header; -1 if that is none."""
    length = length_at(data, 0) if len(data) >= HEADER else 0
    return -1 if length < 0 else HEADER + length


def packet_kind(data: "Bytes", at: int = 0) -> int:
    """The kind of the packet at `at`."""
    return kind_at(data, at)
