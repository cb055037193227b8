"""The host's end of the link: one request at a time, sent again until it is answered."""

import itertools
import random
import time
from array import array
from typing import NamedTuple

import serial

from uwbcore import link_messages as messages
from uwbcore.link import FLAG, SEQUENCE_MASK, VERSION, Receiver, encode
from uwbcore.link_site import NodeSite, pack_site
from uwbtrack.errors import InputError

PATIENCE = 10.0  # s without an answer, after which the controller counts as gone
FIRST_WAIT = 0.25  # s before a request is sent again; it doubles each time
READ_TIMEOUT = 0.02  # s; open the port with this

_SITE_WAIT = 2.0  # s; each copy of a SITE may build the tracker anew
_BITS_PER_BYTE = 10
# Frees a controller that still waits for the rest of a record that was cut off. Flags alone mean nothing.
_FILLER = bytes([FLAG]) * messages.MAX_BLOCK
_PLAIN_SENDS = 2  # of one request, before it is sent behind _FILLER


class LinkError(InputError):
    """The controller is gone, silent or unwilling."""


class Silence(LinkError):
    """The port is there, but no controller answers."""


class Refused(LinkError):
    """The controller answered ERROR, for `cause`."""

    def __init__(self, port: str, cause: int, text: str) -> None:
        if cause == messages.NO_TRACK:
            text = "it has been reset and lost its track; check its power supply"
        super().__init__(f"the controller on {port} cannot go on: {text}")
        self.cause = cause


class Hello(NamedTuple):
    """Who the controller is."""

    core: str  # the hash of its core's sources
    board: str
    free: int  # bytes of memory
    anchors: int  # of the site in use; 0 without one


class Cost(NamedTuple):
    """What one update took."""

    microseconds: int
    allocated: int  # bytes, or UNKNOWN


class Statistics(NamedTuple):
    """The controller's counters since its start, modulo 2**30, and its memory in bytes."""

    records: int
    repeats: int
    damaged: int
    errors: int
    heap_used: int
    heap_free: int


class Client:
    """Asks the controller on an open port. Each method raises LinkError if no good answer comes.

    Attributes:
        sequence: The number of the last SITE, RECORD or STORED.
        resent: How many requests had to be sent again.
    """

    def __init__(self, line: serial.Serial, name: str | None = None) -> None:
        self.name = name or str(line.port)
        # A random start keeps a late answer to an earlier host from passing for ours.
        self.sequence = random.SystemRandom().randint(0, SEQUENCE_MASK)
        self.resent = 0
        self._line = line
        self._receiver = Receiver()

    def hello(self, patience: float | None = None) -> Hello:
        """Greet the controller, for `patience` seconds at most."""
        try:
            core, board, free, anchors = messages.unpack_fields(self._ask(messages.HELLO, b"", patience))
            return Hello(core, board, int(free), int(anchors))
        except LinkError:
            raise
        except ValueError as error:
            raise LinkError(f"the controller on {self.name} sent a malformed hello") from error

    def start(self, site: NodeSite | None, flags: int = 0, patience: float | None = None) -> None:
        """Begin a new track on `site` or, for None, on the stored one."""
        self.sequence = (self.sequence + 1) & SEQUENCE_MASK
        self._ask(messages.SITE, bytes([flags]) + (pack_site(site) if site else b""), patience)

    def update(self, record: bytes, fix_words: int) -> tuple[Cost, "array[int]"]:
        """Apply a packed record. Returns its cost and the fix."""
        self.sequence = (self.sequence + 1) & SEQUENCE_MASK
        cost_words = len(Cost._fields)
        words = self._words(self._ask(messages.RECORD, messages.masked(record)), cost_words + fix_words)
        return Cost(*words[:cost_words]), words[cost_words:]

    def statistics(self) -> Statistics:
        """Read the counters."""
        return Statistics(*self._words(self._ask(messages.STATISTICS, b""), len(Statistics._fields)))

    def stored_site(self) -> bytes:
        """The stored site's file, whatever core it was made for; empty if there is none.

        Raises:
            Refused: With the cause BAD_KIND, if the controller is too old to be asked.
        """
        stored = b""
        while True:
            # Each piece has a number of its own, so that a late copy of the one before cannot pass for it.
            self.sequence = (self.sequence + 1) & SEQUENCE_MASK
            if not (piece := self._ask(messages.STORED, len(stored).to_bytes(4, "little"))):
                return stored
            stored += piece

    def _words(self, payload: bytes, count: int) -> "array[int]":
        words = array("i", [0] * count)
        if len(payload) != 4 * count or not messages.get_words(payload, 0, words, count):
            raise LinkError(f"the controller on {self.name} sent a malformed answer; flash it again")
        return words

    def _ask(self, kind: int, payload: bytes, patience: float | None = None) -> bytes:
        frame = encode(kind, self.sequence, payload)
        on_the_wire = len(frame) * _BITS_PER_BYTE / self._line.baudrate
        wait = _SITE_WAIT if kind == messages.SITE else FIRST_WAIT
        deadline = time.monotonic() + on_the_wire + (patience or PATIENCE)
        try:
            for sends in itertools.count():
                if sends == _PLAIN_SENDS:
                    frame = _FILLER + frame
                    on_the_wire = len(frame) * _BITS_PER_BYTE / self._line.baudrate
                self._line.write(frame)
                reply = self._await(kind, min(time.monotonic() + on_the_wire + wait, deadline))
                if reply is not None:
                    return reply
                if time.monotonic() >= deadline:
                    break
                self.resent += 1
                wait = min(2 * wait, _SITE_WAIT)
        except serial.SerialTimeoutException:
            pass  # nothing takes the bytes
        except OSError as error:
            raise LinkError(f"{self.name} is gone: the controller was unplugged or reset") from error
        raise Silence(
            f"no controller answers on {self.name}: check the cable and the baud rate, "
            "and that `uwbtrack flash` has been run on the board"
        )

    def _await(self, kind: int, until: float) -> bytes | None:
        """The payload of the answer to the request under way, or None if it has not come in time."""
        receiver = self._receiver
        while time.monotonic() < until:
            data = self._line.read(self._line.in_waiting or 1)
            at = 0
            while at < len(data):
                at = receiver.feed(data, at, len(data))
                if receiver.ready and receiver.sequence == self.sequence and self._answers(kind):
                    return receiver.payload()  # what follows it can only be a copy
        return None

    def _answers(self, kind: int) -> bool:
        reply = self._receiver
        if reply.version != VERSION:
            raise LinkError(
                f"the controller on {self.name} speaks protocol {reply.version} and this host {VERSION}; "
                "flash it again"
            )
        if reply.kind == messages.ERROR:
            payload = reply.payload()
            raise Refused(self.name, int.from_bytes(payload[:1]), payload[1:].decode(errors="replace"))
        return reply.kind == kind | messages.REPLY
