"""Where to publish: the address of `--publish`, and what the environment adds to it."""

import os
import re
import ssl
from dataclasses import dataclass, field
from urllib.parse import quote, unquote, urlsplit

from uwbtrack.errors import InputError

USERNAME, PASSWORD, CA_FILE = (f"UWBTRACK_MQTT_{name}" for name in ("USERNAME", "PASSWORD", "CA_FILE"))

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORM = "--publish takes mqtt://HOST[:PORT]/TOPIC, or mqtts:// for TLS"
_MAX_TOPIC = 1024  # characters


@dataclass(frozen=True)
class Broker:
    """A broker, how to log in to it, and the topic under which the tags' topics lie."""

    host: str
    port: int
    topic: str
    tls: ssl.SSLContext | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"the broker at {f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"

    def topic_of(self, tag: str | None) -> str:
        """A tag's id becomes one level of the topic, whatever signs it holds."""
        return self.topic if tag is None else f"{self.topic}/{quote(tag, safe=':', errors='replace')}"


def parse_broker(url: str) -> Broker:
    """The broker at `url`, with the environment's credentials. No message repeats `url`: it may hold some."""
    if "@" in url.partition("//")[2].partition("/")[0]:
        raise InputError(f"--publish: other users can read a command line, so set {USERNAME} and {PASSWORD}")
    try:
        parts = urlsplit(url, allow_fragments=False)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise InputError(f"{_FORM}; the host or the port is not valid") from None
    if parts.scheme not in _PORTS or not host or port == 0 or parts.query:
        raise InputError(_FORM)
    if not (topic := unquote(parts.path).removeprefix("/").rstrip("/")):
        raise InputError(f"{_FORM}; the topic is missing")
    if re.search(r"^\$|[+#]", topic) or not topic.isprintable() or len(topic) > _MAX_TOPIC:
        raise InputError(
            f"--publish: a topic has at most {_MAX_TOPIC} printable characters, no + or #, and no $ in front"
        )
    username, password = os.environ.get(USERNAME) or None, os.environ.get(PASSWORD) or None
    if password and not username:
        raise InputError(f"{PASSWORD} is set, but {USERNAME} is not")
    tls = _tls() if parts.scheme == "mqtts" else None
    return Broker(host, port or _PORTS[parts.scheme], topic, tls, username, password)


def _tls() -> ssl.SSLContext:
    authorities = os.environ.get(CA_FILE) or None
    try:
        return ssl.create_default_context(cafile=authorities)
    except OSError as error:
        cause = "it holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"{CA_FILE} names {authorities}: {cause}") from None
