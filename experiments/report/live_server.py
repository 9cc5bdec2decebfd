"""Serves the live page on the loopback address, and streams its state as server-sent events."""

import json
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from cachelab.topos.support.errors import RunError

_SECONDS_BETWEEN_EVENTS = 0.5


class _Server(socketserver.ThreadingTCPServer):
    def __init__(self, page: str, state: Callable[[], dict[str, Any]]) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.page, self.state = page.encode(errors="replace"), state
        self.port = self.server_address[1]
        self.ended = threading.Event()


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    # An idle or stalled browser must not hold up the end of the run.
    timeout = 2

    def handle(self) -> None:
        # A reader may close the page at any moment.
        with suppress(OSError):
            super().handle()

    def do_GET(self) -> None:
        # Another site could point its own name at this address, and so read the page.
        hosts = [f"{host}:{self.server.port}" for host in ("127.0.0.1", "localhost")]
        if self.headers.get("Host", "").lower() not in hosts:
            self.send_error(HTTPStatus.FORBIDDEN, "Use the address that cachelab printed")
        elif self.path == "/":
            self._begin("text/html; charset=utf-8")
            self.wfile.write(self.server.page)
        elif self.path == "/events":
            self._begin("text/event-stream")
            self._stream()
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: the terminal belongs to the run."""

    def _begin(self, content_type: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()

    def _stream(self) -> None:
        ended, sent = False, None
        while True:
            event = json.dumps(self.server.state() | {"ended": ended})
            # Writing a comment is how a closed page is noticed while nothing changes.
            self.wfile.write(b":\n\n" if event == sent else f"data: {event}\n\n".encode())
            if ended:
                return
            sent, ended = event, self.server.ended.wait(_SECONDS_BETWEEN_EVENTS)


@contextmanager
def serving(page: str, state: Callable[[], dict[str, Any]]) -> Iterator[str]:
    """Gives the page's URL. Open pages get the last state before the server closes."""
    try:
        server = _Server(page, state)
    except OSError as error:
        raise RunError(f"Cannot listen on 127.0.0.1: {error.strerror}. Leave out --live.") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.port}/"
        finally:
            server.ended.set()
            server.shutdown()
