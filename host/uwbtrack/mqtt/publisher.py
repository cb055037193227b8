"""A bounded queue of messages, and the thread that keeps a connection to the broker and sends them."""

import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from uwbtrack.errors import InputError
from uwbtrack.mqtt.broker import CA_FILE, PASSWORD, USERNAME, Broker

CAPACITY = 10_000  # messages that wait; beyond it the oldest is dropped
PATIENCE = 5.0  # s for which a broker that takes nothing is waited for, where waiting does no harm

_WINDOW = 20  # messages sent and not yet acknowledged
_RETRY = 1.0  # s
_KEEPALIVE = 10  # s
_TICK = 0.05  # s
_FIRST_ANSWER = 2.0  # s for which the start waits to learn whether the broker lets us in


class Publisher:
    """A context manager that delivers each message at least once and in order, or counts it as lost.

    Args:
        warn: Told when the broker goes and comes back, and at the end how many messages it never got.
        can_wait: No board is waiting, so a full queue may wait for a broker that is taking messages.

    Raises:
        InputError: On entering, if the broker refuses the login or its certificate is not trusted.
            A broker that is merely away is tried again every second.
    """

    def __init__(self, broker: Broker, warn: Callable[[str], None], can_wait: bool = False) -> None:
        self._broker, self._warn, self._can_wait = broker, warn, can_wait
        self._queue: deque[tuple[str, str]] = deque(maxlen=CAPACITY)
        self._changed = threading.Condition()
        self._offered = self._sent = self._acknowledged = 0
        self._connected = self._started = self._away = False
        self._progress = time.monotonic()
        self._refusal = ""
        self._answered, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.max_inflight_messages_set(_WINDOW)
        self._client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            self._client.tls_set_context(broker.tls)
        self._client.on_connect, self._client.on_publish = self._on_connect, self._on_publish

    def __enter__(self) -> Self:
        self._thread.start()
        self._answered.wait(_FIRST_ANSWER)
        with self._changed:
            if self._refusal:
                self._closing.set()
                raise InputError(f"--publish: {self._broker} {self._refusal}")
            self._started = True
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            with self._changed:
                self._progress = time.monotonic() - (PATIENCE - _RETRY if failure else 0)
                self._wait_while(lambda: bool(self._queue) or self._acknowledged < self._sent)
        finally:
            cause = "" if self._answered.is_set() else "; it never answered, so check the host and the port"
            self._closing.set()
            self._thread.join(_RETRY)
            if lost := self._offered - self._acknowledged:
                self._warn(f"{self._broker} did not get {lost:,} of {self._offered:,} fixes{cause}")

    def publish(self, tag: str | None, payload: str) -> None:
        """Queue a message for the topic of `tag`."""
        with self._changed:
            if self._can_wait:
                self._wait_while(lambda: self._connected and len(self._queue) == CAPACITY)
            self._queue.append((self._broker.topic_of(tag), payload))
            self._offered += 1
            self._changed.notify_all()

    def _wait_while(self, condition: Callable[[], bool]) -> None:
        while condition() and time.monotonic() - self._progress < PATIENCE:
            self._changed.wait(_TICK)

    def _run(self) -> None:
        while not self._closing.is_set():
            self._refusal = ""
            try:
                self._client.connect(self._broker.host, self._broker.port, _KEEPALIVE)
                self._exchange()
                trouble = "has dropped the connection" if self._connected else self._no_answer()
            except ssl.SSLCertVerificationError as error:
                trouble = self._refusal = (
                    f"has a certificate that is not trusted ({error.verify_message.rstrip('.')}); "
                    f"{CA_FILE} names the file of your own authority"
                )
            except (ssl.SSLError, ConnectionResetError):
                trouble = self._no_answer()
            except OSError as error:
                trouble = f"cannot be reached ({error.strerror or error})"
            self._lose(self._refusal or trouble)

    def _no_answer(self) -> str:
        return "does not answer in MQTT" + (" over TLS" if self._broker.tls else " (TLS takes mqtts://)")

    def _exchange(self) -> None:
        """Until the connection ends. After a new one, paho sends again what was not acknowledged."""
        while not self._closing.is_set():
            with self._changed:
                if self._connected and not self._queue and self._acknowledged == self._sent:
                    self._changed.wait(_TICK)
                    self._progress = time.monotonic()
                room = _WINDOW - (self._sent - self._acknowledged) if self._connected else 0
                batch = [self._queue.popleft() for _ in range(min(room, len(self._queue)))]
                self._sent += len(batch)
                idle = self._connected and self._acknowledged == self._sent
                self._changed.notify_all()
            for topic, payload in batch:
                self._client.publish(topic, payload, qos=1)
            if self._client.loop(0 if idle else _TICK) != MQTTErrorCode.MQTT_ERR_SUCCESS:
                return
        self._client.disconnect()

    def _lose(self, trouble: str) -> None:
        with self._changed:
            self._connected = False
            if self._refusal and not self._started:
                self._closing.set()
        if not (self._away or self._closing.is_set()):
            self._away = True
            self._warn(f"{self._broker} {trouble}; trying again, and keeping the last {CAPACITY:,} fixes")
        self._answered.set()
        self._closing.wait(_RETRY)

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason in ("Not authorized", "Bad user name or password"):
            self._refusal = f"refuses the login ({str(reason).lower()}); set {USERNAME} and {PASSWORD}"
        elif not reason.is_failure:
            with self._changed:
                self._connected, self._progress = True, time.monotonic()
            if self._away:
                self._away = False
                self._warn(f"{self._broker} is back")
            self._answered.set()

    def _on_publish(self, *_: Any) -> None:
        with self._changed:
            self._acknowledged += 1
            self._progress = time.monotonic()
            self._changed.notify_all()
