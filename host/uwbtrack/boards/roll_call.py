"""Naming the anchors that never answer, while whoever runs the boards can still mend that."""

from collections.abc import Iterable
from contextlib import suppress

from uwbcore.uci.messages import Implausible
from uwbcore.uci.ranging import Round

_ROUNDS = 30


class RollCall:
    """Follows the first rounds of a tag that ranges with the anchors at `addresses`."""

    def __init__(self, addresses: Iterable[int]) -> None:
        self._addresses = set(addresses)
        self._unheard = set(self._addresses)
        self._rounds = 0

    def take(self, range_data: bytes | bytearray) -> list[str]:
        """Take in a range notification. Returns the problems that are now plain."""
        self._rounds += 1
        if self._rounds <= _ROUNDS:
            with suppress(Implausible):  # whoever decodes the recording reports it
                self._unheard -= {measurement.address for measurement in Round(range_data).successes()}
        if self._rounds != _ROUNDS:
            return []
        if self._unheard and self._unheard == self._addresses:
            return ["no anchor answers"]
        return [f"anchor {address:04X} does not answer" for address in sorted(self._unheard)]
