"""A board's bytes to rounds as objects that can be kept. A controller uses the `RoundReader` alone."""

from uwbcore.uci import faults
from uwbcore.uci.range_data import MAX_PEERS
from uwbcore.uci.ranging import Round
from uwbcore.uci.reader import RoundReader
from uwbcore.uci.scanner import MAX_MESSAGE, ROOMY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbcore.uci.messages import Bytes
    from uwbcore.uci.range_data import RoundTable

LOST_BYTES = faults.REASONS[faults.LOST_BYTES]
INCOMPLETE = faults.REASONS[faults.INCOMPLETE]


class Decoder(RoundReader):
    """An incremental decoder. Its methods return the rounds that they complete, in order of time.

    Args:
        on_problem: Called with the reason for whatever is skipped or refused.
        vendor: QORVO or NXP. Their opcodes overlap; with None, the first report that fits decides.
        on_control: Called with the kind and payload of every message, for a `Session`.
        limit: The longest message, in bytes.
    """

    def __init__(
        self,
        on_problem: "Callable[[str], None]",
        vendor: "str | None" = None,
        on_control: "Callable[[int, Bytes], None] | None" = None,
        limit: int = MAX_MESSAGE,
    ) -> None:
        def on_round(table: "RoundTable", reports: bytearray) -> None:
            self._rounds.append(Round(table, reports))

        def on_fault(fault: int) -> None:
            on_problem(faults.REASONS[fault])

        def on_message(kind: int, data: bytearray, start: int, size: int) -> None:
            if on_control:
                on_control(kind, data[start : start + size])

        super().__init__(on_round, on_fault, on_message, vendor, MAX_PEERS, limit, ROOMY)
        self._rounds: list[Round] = []

    def feed(self, data: "Bytes", now: "int | None" = None) -> "list[Round]":
        """Take in the next bytes, which arrived at `now` ms (modulo TIME_MASK + 1) if that is known."""
        self.take(data, len(data), now)
        return self._completed()

    def idle(self) -> "list[Round]":
        """The line has fallen silent, so the last packet need not wait for the next to vouch for it."""
        self.fall_idle()
        return self._completed()

    def finish(self) -> "list[Round]":
        """The stream ends or breaks here."""
        self.end()
        return self._completed()

    def restart(self) -> "list[Round]":
        """The board is being set up: what it prints until it ranges is no loss."""
        self.end(restarting=True)
        return self._completed()

    def _completed(self) -> "list[Round]":
        rounds, self._rounds = self._rounds, []
        return rounds
