"""The last step of flashing: known records through the running firmware, compared bit for bit."""

from contextlib import suppress

from uwbcore.layout import FIX_NAMES
from uwbcore.link_messages import pack_record
from uwbcore.link_site import NodeSite
from uwbtrack import console
from uwbtrack.controller.client import Client, LinkError
from uwbtrack.controller.engine import node_site
from uwbtrack.engines.known_walk import known_walk
from uwbtrack.errors import CheckFailed
from uwbtrack.site import Anchor, Site

_ROOM = Site((Anchor("1", 0, 0, 2), Anchor("2", 8, 0, 2), Anchor("3", 8, 6, 2), Anchor("4", 0, 6, 2)), 1.0)


class WrongBits(CheckFailed):
    """The controller runs, but its fixes are not the host's."""


def self_test(client: Client, stored: NodeSite | None) -> None:
    """Track a made-up walk on the controller's stored site, or on a small room.

    The controller goes back to its stored site afterwards.

    Raises:
        WrongBits: At the first fix that differs.
    """
    site = stored or node_site(_ROOM)
    walk = list(known_walk(site.config))
    # With the same config the controller keeps its tracker, and its radio stays in memory.
    client.start(NodeSite(site.config, site.origin, site.anchors, {}))
    try:
        with console.progress("Testing", len(walk)) as advance:
            for number, known in enumerate(walk, 1):
                fix = client.update(pack_record(known.record, known.taps), len(known.fix))[1]
                for k, (theirs, ours) in enumerate(zip(fix, known.fix, strict=True)):
                    if theirs != ours:
                        name = FIX_NAMES[k] if k < len(FIX_NAMES) else f"word {k} of the fix"
                        raise WrongBits(
                            f"the controller computes wrongly: at record {number} of the self-test, "
                            f"{name} is {theirs} where it must be {ours}"
                        )
                advance(number)
    finally:
        with suppress(LinkError):  # it may have no stored site
            client.start(None)
