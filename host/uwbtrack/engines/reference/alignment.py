"""A chip reports a first path of its own. Ours is held to it, so that a CIR can only add to the range."""

from uwbtrack.engines.reference.ceda import Component, first_strong
from uwbtrack.engines.reference.state import State

_AGREE = 0.15  # m within which two first paths are the same
_MEMORY = 64  # records
_MAX_SHIFT = 4.0  # m


def align(state: State, components: list[Component], reported: float | None) -> list[Component]:
    """The components as the filter is to see them. `reported` is the chip's own range."""
    if not state.site.radio.chip or not components or not components[0].power:
        return components
    first = components[first_strong(components, state.priors)]
    shift = state.shift
    if reported is not None:
        gap = first.distance - shift - reported
        # A steady gap on strong first paths is the fault of our pulse, not of the channel.
        if 2 * first.power >= max(power for _, power in components):
            state.compared = min(state.compared + 1, _MEMORY)
            state.shift += 2 * min(max(gap, -_AGREE), _AGREE) / (state.compared + 1)
            state.shift = min(max(state.shift, -_MAX_SHIFT), _MAX_SHIFT)
        if gap > _AGREE:  # the chip found a path that lies under our threshold
            return [Component(reported, 0.0)]
        if gap < -_AGREE:  # we found one that lies under the chip's, or noise
            return [Component(first.distance - shift, first.power), Component(reported, 0.0)]
        shift += gap
    return [Component(distance - shift, power) for distance, power in components]
