"""The engine that runs on a controller."""

import math
from array import array
from contextlib import ExitStack, suppress
from typing import Self

from uwbcore import link_messages as messages
from uwbcore.fingerprint import core_hash
from uwbcore.layout import FIX_LOS, MAX_TAPS, REC_WORDS
from uwbcore.link import MAX_PAYLOAD
from uwbcore.link_site import NodeSite, pack_site
from uwbtrack.controller.client import READ_TIMEOUT, Client, Cost, LinkError, Refused
from uwbtrack.controller.emulator import emulated_controller
from uwbtrack.engines.model import site_origin
from uwbtrack.engines.quantise import RecordPacker, site_config, unpack_calibration, unpack_fix
from uwbtrack.errors import InputError
from uwbtrack.fix import Calibration, Fix
from uwbtrack.ports import open_port
from uwbtrack.record import Record
from uwbtrack.site import Site

EMULATOR = "emu"
DEFAULT_BAUD = 115200

_GOODBYE = 2.0  # s


def node_site(site: Site, **settings: str) -> NodeSite:
    """The site in the controller's terms."""
    ids = [anchor.id for anchor in site.anchors]
    converted = NodeSite(site_config(site), site_origin(site), ids, {"core": core_hash(), **settings})
    if len(pack_site(converted)) >= MAX_PAYLOAD:
        raise InputError(f"the site takes more than the link's {MAX_PAYLOAD} bytes; shorten the anchors' ids")
    return converted


class RecordEncoder:
    """Turns records into the payloads of RECORD frames."""

    def __init__(self, site: Site) -> None:
        self._packer = RecordPacker(site)
        self._words = array("i", [0] * REC_WORDS)
        self._taps = array("H", [0] * 2 * MAX_TAPS)

    def __call__(self, record: Record) -> bytes:
        self._packer.pack(record, self._words, self._taps)
        return messages.pack_record(self._words, self._taps)


class DeviceEngine:
    """Tracks on the controller at `port`, or on an emulated one for "emu". Close it, or use `with`.

    The controller's stored site is left as it is, and is in use again afterwards.

    Args:
        verifying: Count what each update allocates, and accept a core other than this host's.

    Attributes:
        hello: Who the controller is.
        fix_words: The last fix, as the core wrote it.
        cost: What the last update took.

    Raises:
        InputError: Here or in `update`, if the controller cannot be reached, is reset or refuses.
    """

    def __init__(self, site: Site, port: str, baud: int = DEFAULT_BAUD, *, verifying: bool = False) -> None:
        self.fix_words = array("i", [0] * (FIX_LOS + len(site.anchors)))
        self.cost = Cost(0, messages.UNKNOWN)
        self._encode = RecordEncoder(site)
        self._site, self._origin = site, site_origin(site)
        converted = node_site(site)
        self._t = math.nan
        with ExitStack() as stack:
            path = stack.enter_context(emulated_controller()).port if port == EMULATOR else port
            self.client = Client(stack.enter_context(open_port(path, baud, timeout=READ_TIMEOUT)), port)
            self.hello = self.client.hello()
            is_ours = self.hello.core == core_hash()
            if not (is_ours or verifying):
                raise self._other_core()
            stack.callback(self._hand_back)
            try:
                self.client.start(converted, messages.PROFILE if verifying else 0)
            except Refused as error:
                if is_ours:
                    raise
                raise self._other_core() from error
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def update(self, record: Record) -> None:
        """Send one record and wait for its fix."""
        self.cost, self.fix_words = self.client.update(self._encode(record), len(self.fix_words))
        self._t = record.t

    def fix(self) -> Fix:
        """The estimate at the time of the last record."""
        return unpack_fix(self.fix_words, self._t, self._origin)

    def calibration(self) -> Calibration:
        """What has been learnt of the radios and the tag. The biases, which the link lacks, are NaN."""
        return unpack_calibration(self.fix_words, self._site)

    def close(self) -> None:
        """Let go of the controller."""
        self._resources.close()

    def _other_core(self) -> InputError:
        port = self.client.name
        return InputError(
            f"the controller on {port} runs core {self.hello.core} and this host {core_hash()}; "
            f"run `uwbtrack flash {port}`, which keeps its stored site"
        )

    def _hand_back(self) -> None:
        with suppress(LinkError):  # it may be gone, or have no stored site
            self.client.start(None, patience=_GOODBYE)
