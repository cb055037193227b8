"""A log's ids, matched with a site's and with each other."""

from uwbtrack.site import Site
from uwbtrack.text.ids import MAX_ID_LENGTH, anchor_key

__all__ = ["MAX_ID_LENGTH", "anchor_key", "match_anchor"]


def match_anchor(site: Site, anchor_id: str) -> str | None:
    """The site's own id for the anchor that a log calls `anchor_id`, or None."""
    key = anchor_key(anchor_id)
    return next((anchor.id for anchor in site.anchors if anchor_key(anchor.id) == key), None)
