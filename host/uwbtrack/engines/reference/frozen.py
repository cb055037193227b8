"""A frozen anchor repeats its range while the others' ranges move on. Those of a standing tag do not."""

from uwbtrack.engines.reference.state import State

_REPEATS = 4
_LAPS = 6  # times that most of the other links have changed meanwhile


def watch_repeats(state: State, j: int, reported: float) -> None:
    """Note the range that link `j` reports, and whether it is frozen."""
    link, reported = state.links[j], round(reported, 3)
    if reported == link.reported[0]:
        link.repeats += 1
        link.frozen = link.repeats >= _REPEATS and link.laps >= _LAPS
        return
    # A range that flips between two values has only been rounded.
    moved = reported != link.reported[1]
    link.reported = reported, link.reported[0]
    link.repeats, link.laps, link.movers, link.frozen = 0, 0, set(), False
    if not moved:
        return
    others = max(sum(each.fresh for each in state.links) - 1, 2)
    for other in state.links:
        if other is not link:
            other.movers.add(j)
            if 2 * len(other.movers) > others:
                other.laps, other.movers = other.laps + 1, set()
