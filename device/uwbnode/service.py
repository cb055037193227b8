"""The controller's answer to each request."""

from array import array

from uwbcore import link_messages as messages
from uwbcore.link import COUNTER_MASK, HEADER, SEQUENCE_MASK, VERSION, Receiver, Sender
from uwbcore.link_site import SITE_FILE, NodeSite, read_site_file, site_file, unpack_site
from uwbcore.tracker import Tracker

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from uwbnode.system import Port, System

_MAX_REPLY = 256
NO_ROOM = "the site does not fit its memory; use fewer particles or anchors"


class Refusal(Exception):
    """The request is answered by ERROR. The arguments are the cause and a text."""


class Service:
    """Holds the site and the tracker, and applies each record once.

    Args:
        site_changes: Is called before the site in use is given up.
        equip: Is called with each new site and its tracker, and may raise MemoryError or ValueError to
            refuse them. Before a tracker is freed, it is called with None for both.

    Attributes:
        alone: The site in use has a radio, which feeds the tracker in place of a host.
        next_record: The sequence number that the next RECORD must have; -1 while no host has a track.
    """

    def __init__(
        self,
        system: "System",
        core_hash: str,
        receivers: "list[Receiver]",
        site_changes: "Callable[[], None]",
        equip: "Callable[[NodeSite | None, Tracker | None], None]" = lambda site, tracker: None,
    ) -> None:
        self.receivers = receivers
        self.site: NodeSite | None = None
        self.tracker: Tracker | None = None
        self.alone = False
        self.next_record = -1
        self.records = self.repeats = self.errors = 0
        self._system = system
        self._core_hash = core_hash
        self._site_changes = site_changes
        self._equip = equip
        self._sender = Sender(_MAX_REPLY)
        self._cost = array("i", (0, 0))
        self._fixed = False  # the last request applied was a RECORD, so the tracker holds its fix
        self._profile = False

    def restore(self) -> bool:
        """Go back to the stored site, or to none if it is missing or unusable. False if it does not fit."""
        try:
            self._use(self._stored_site())
            return True
        except (ValueError, OSError, MemoryError) as error:
            fits = not isinstance(error, MemoryError)
        self._use(None)
        return fits

    def answer(self, request: Receiver, port: "Port", console: bool = True) -> None:
        """Serve the frame that `request` holds, which came on the prompt's line or on another."""
        if request.kind & messages.REPLY:
            return  # an echo; answering it would never end
        kind = request.kind | messages.REPLY
        try:
            size = self._serve(request, console)
        except Refusal as refusal:
            kind, size = messages.ERROR, self._error(*refusal.args)
        except Exception as error:  # whatever went wrong, the tracker's state is no longer known
            self.next_record = -1
            kind, size = messages.ERROR, self._error(messages.FAILED, repr(error))
        port.write(self._sender.wire, self._sender.seal(kind, request.sequence, size))

    def _serve(self, request: Receiver, console: bool) -> int:
        """Put the reply's payload in the sender's frame, and return its size."""
        if request.version != VERSION:
            raise Refusal(messages.BAD_VERSION, "the controller speaks protocol %d" % VERSION)
        if request.kind == messages.RECORD:
            return self._record(request)
        if request.kind == messages.SITE:
            return self._site(request)
        if request.kind == messages.HELLO:
            anchors = self.tracker.anchors if self.tracker else 0
            name = self._system.name[:100] + ("" if console else messages.LINK_UART)
            fields = [self._core_hash, name, str(self._system.heap()[1]), str(anchors)]
            return self._put(messages.pack_fields(fields))
        if request.kind == messages.STATISTICS:
            damaged = sum(receiver.damaged for receiver in self.receivers) & COUNTER_MASK
            words = array("i", (self.records, self.repeats, damaged, self.errors) + self._system.heap())
            return messages.put_words(self._sender.frame, HEADER, words, len(words)) - HEADER
        if request.kind == messages.STORED:
            return self._put(self._system.load(SITE_FILE)[int.from_bytes(request.payload()[:3], "little") :])
        raise Refusal(messages.BAD_KIND, "no request of kind %d" % request.kind)

    def _record(self, request: Receiver) -> int:
        tracker, expected = self.tracker, self.next_record
        if tracker is None or expected < 0:
            raise Refusal(messages.NO_TRACK, "no track has been started")
        if request.sequence != expected:
            last = (expected - 1) & SEQUENCE_MASK
            if not (self._fixed and request.sequence == last):
                raise Refusal(messages.OUT_OF_SEQUENCE, "the last request was number %d" % last)
            self.repeats = (self.repeats + 1) & COUNTER_MASK
        elif messages.unpack_record(request.frame, request.size, tracker.record, tracker.taps) and (
            self._update(tracker)
        ):
            self.next_record = (expected + 1) & SEQUENCE_MASK
            self._fixed = True
            self.records = (self.records + 1) & COUNTER_MASK
        else:
            raise Refusal(messages.BAD_RECORD, "the record's anchor, taps or step are out of range")
        at = messages.put_words(self._sender.frame, HEADER, self._cost, len(self._cost))
        return messages.put_words(self._sender.frame, at, tracker.fix, len(tracker.fix)) - HEADER

    def _update(self, tracker: Tracker) -> bool:
        system = self._system
        before = system.allocated() if self._profile else messages.UNKNOWN
        start = system.ticks_us()
        taken = tracker.update()
        self._cost[0] = (system.ticks_us() - start) & COUNTER_MASK
        self._cost[1] = messages.UNKNOWN if before == messages.UNKNOWN else system.allocated() - before
        return taken

    def _site(self, request: Receiver) -> int:
        payload = request.payload()
        try:
            site = unpack_site(payload[1:]) if len(payload) > 1 else self._stored_site()
            self._use(site)
        except (ValueError, MemoryError) as error:
            self.restore()
            cause = NO_ROOM if isinstance(error, MemoryError) else str(error)
            raise Refusal(messages.BAD_SITE, cause)  # noqa: B904  (MicroPython has no chaining)
        flags = payload[0] if payload else 0
        if flags & messages.STORE:
            stored = site_file(site)
            if stored != self._system.load(SITE_FILE):  # spare the flash
                self._system.save(SITE_FILE, stored)
        self._profile = bool(flags & messages.PROFILE)
        self.next_record = -1 if self.alone else (request.sequence + 1) & SEQUENCE_MASK
        return 0

    def _stored_site(self) -> NodeSite:
        site = read_site_file(self._system.load(SITE_FILE))
        if site.settings.get("core", self._core_hash) != self._core_hash:
            raise ValueError("the stored site was made for another core")
        return site

    def _use(self, site: "NodeSite | None") -> None:
        self._site_changes()
        self.alone = self._fixed = False
        self.next_record = -1
        if site and self.site and self.tracker and site.config == self.site.config:
            self.tracker.reset()
        else:
            self.site = self.tracker = None
            self._equip(None, None)
            self._system.heap()  # frees the old tracker: there may be no room for two
            self.tracker = Tracker(site.config) if site else None
        self._equip(site, self.tracker)
        self.site = site
        self.alone = site is not None and "radio" in site.settings

    def _error(self, cause: int, text: str) -> int:
        self.errors = (self.errors + 1) & COUNTER_MASK
        return self._put(bytes((cause,)) + text.encode())

    def _put(self, payload: bytes) -> int:
        size = min(len(payload), _MAX_REPLY)
        self._sender.frame[HEADER : HEADER + size] = payload[:size]
        return size
