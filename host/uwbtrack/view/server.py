"""Serves the page and the scene on the loopback address. The page asks for the scene; nothing is pushed."""

import json
import math
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from socketserver import ThreadingTCPServer
from typing import Any

from uwbtrack.errors import InputError
from uwbtrack.view.scene import Scene
from uwbtrack.view.snapshot import snapshot

_ADDRESS = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)  # a tunnel has its own port
_STATE = re.compile(r"/state(?:\?tag=(\d{1,9})&since=(\d{1,15}))?", re.ASCII)
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "json": "application/json"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_FAREWELL = 1.5  # s for which an open page may fetch the last state


class PageServer(ThreadingTCPServer):
    """Each browser has a thread of its own, so a slow one holds up only itself."""

    daemon_threads = True
    block_on_close = False
    allow_reuse_address = sys.platform != "win32"  # where it would let two programs share a port

    def __init__(self, scene: Scene, port: int) -> None:
        super().__init__((_ADDRESS, port), _Handler)
        self.scene = scene
        self.url = f"http://{_ADDRESS}:{self.server_address[1]}/"
        self.files = {f"/{file.name}": file.read_bytes() for file in _page_files()}
        self.run = time.time()  # tells a page that is left open that this is another run
        self.asked = -math.inf
        self.told_ending = threading.Event()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser may leave at any time
            super().handle_error(request, client_address)


@contextmanager
def serve(scene: Scene, port: int = 0) -> Iterator[str]:
    """Serve `scene` on `port`, or on any free one, and give the page's address."""
    try:
        server = PageServer(scene, port)
    except OSError as error:
        raise InputError(f"cannot serve the view on port {port}: {error.strerror}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield server.url
        finally:
            if scene.ending and time.monotonic() - server.asked < _FAREWELL:
                server.told_ending.wait(_FAREWELL)
            server.shutdown()


def _page_files() -> Iterator[Any]:
    folder = files("uwbtrack.view") / "page"
    return (file for file in folder.iterdir() if file.name.rpartition(".")[2] in _TYPES)


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 30

    def do_GET(self) -> None:
        path = "/index.html" if self.path == "/" else self.path
        # Another site can point a name of its own at this address, but cannot forge the Host header.
        if not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, f"The view is only at {self.server.url}")
        elif path in self.server.files:
            self._send(self.server.files[path], path.rpartition(".")[2])
        elif not (query := _STATE.fullmatch(path)):
            self.send_error(HTTPStatus.NOT_FOUND)
        elif self.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin"):
            self.send_error(HTTPStatus.FORBIDDEN, "Only the view's own page may read this")
        else:
            self._send_state(*map(int, query.groups("0")))

    def _send_state(self, tag: int, since: int) -> None:
        self.server.asked = time.monotonic()
        state = snapshot(self.server.scene, tag, since) | {"run": self.server.run}
        self._send(json.dumps(state, separators=(",", ":")).encode(), "json")
        if state["ending"]:
            self.server.told_ending.set()

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{_TYPES[kind]}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        pass
