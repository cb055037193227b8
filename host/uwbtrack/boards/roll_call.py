"""Naming the anchors that never answer, while whoever runs the boards can still mend that."""

from collections.abc import Iterable

_ROUNDS = 30


class RollCall:
    """Follows the first rounds of a tag that ranges with the anchors at `addresses`."""

    def __init__(self, addresses: Iterable[int]) -> None:
        self._addresses = set(addresses)
        self._unheard = set(self._addresses)
        self._rounds = 0

    def take(self, answered: Iterable[int]) -> list[str]:
        """Take in the addresses that answered in a round. Returns the problems that are now plain."""
        self._rounds += 1
        self._unheard.difference_update(answered)
        if self._rounds != _ROUNDS:
            return []
        if self._unheard and self._unheard == self._addresses:
            return ["no anchor answers"]
        return [f"anchor {address:04X} does not answer" for address in sorted(self._unheard)]
