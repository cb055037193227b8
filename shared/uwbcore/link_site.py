"""A site as the controller knows it, and the form in which it travels and is stored."""

from array import array

from uwbcore.layout import MAX_CONFIG_WORDS
from uwbcore.link import VERSION, Receiver, encode
from uwbcore.link_messages import SITE, get_words, pack_fields, put_words, unpack_fields

SITE_FILE = "site.bin"  # holds one SITE frame, so its CRC guards the file too


class NodeSite:
    """Everything the controller needs to track, with or without a host.

    Attributes:
        config: The words for `Tracker`.
        origin: (x, y) in whole metres; the tracker's positions count from here.
        anchors: The anchors' ids, in the tracker's order.
        settings: Texts by name. `core` is the hash of the core that `config` was made for, `link` is a
            UART that serves the link beside the console, and `radio` switches the stand-alone mode on.
    """

    def __init__(
        self,
        config: "array[int]",
        origin: "tuple[int, int]",
        anchors: "list[str]",
        settings: "dict[str, str]",
    ) -> None:
        self.config = config
        self.origin = origin
        self.anchors = anchors
        self.settings = settings


def pack_site(site: NodeSite) -> bytes:
    """The number of config words (2 bytes), those words, then `name=value` fields."""
    count = len(site.config)
    words = bytearray((count & 0xFF, count >> 8)) + bytearray(4 * count)
    put_words(words, 2, site.config, count)
    fields = ["x=%d" % site.origin[0], "y=%d" % site.origin[1]]
    fields += ["anchor=" + anchor for anchor in site.anchors]
    fields += ["%s=%s" % setting for setting in sorted(site.settings.items())]
    return bytes(words) + pack_fields(fields)


def unpack_site(data: bytes) -> NodeSite:
    """The reverse of `pack_site`. Raises ValueError for anything else."""
    count = int.from_bytes(data[:2], "little")
    if count > MAX_CONFIG_WORDS or len(data) < 2 + 4 * count:
        raise ValueError("the site is cut short or too long")
    config = array("i", bytes(4 * count))
    if not get_words(data, 2, config, count):
        raise ValueError("a word of the site is too large")
    anchors = []
    settings = {}
    for field in unpack_fields(data[2 + 4 * count :]):
        name, value = field.split("=", 1)
        if name == "anchor":
            anchors.append(value)
        else:
            settings[name] = value
    return NodeSite(config, (int(settings.pop("x", "")), int(settings.pop("y", ""))), anchors, settings)


def site_file(site: NodeSite) -> bytes:
    """The contents of SITE_FILE."""
    return encode(SITE, 0, b"\0" + pack_site(site))


def read_site_file(data: bytes) -> NodeSite:
    """The reverse of `site_file`. Raises ValueError for anything else."""
    stored = Receiver()
    stored.feed(data, min(1, len(data)), len(data))
    if not stored.ready or stored.version != VERSION:
        raise ValueError("no site is stored")
    return unpack_site(stored.payload()[1:])
