"""Caches in a row on loopback, with an origin and a user's server behind them."""

import contextlib
import socketserver
import threading
from http.client import parse_headers

from benchmarks.loopback import HOST, Setup, front, handler
from cachelab.cache_app.http.messages import HttpResponse
from cachelab.cache_app.site import Site
from tests.cache_app.test_daemon import Lab


def reply(body=b"page", status=200, **headers):
    fields = {"content-length": len(body)} | {k.replace("_", "-"): v for k, v in headers.items()}
    lines = [f"HTTP/1.1 {status} X", *(f"{k}: {v}" for k, v in fields.items() if v is not None)]
    return "\r\n".join([*lines, "", ""]).encode() + body


class Server(socketserver.ThreadingTCPServer):
    """`answer` gets a request's headers, and gives bytes or yields them bit by bit."""

    daemon_threads = True

    def __init__(self):
        super().__init__((HOST, 0), None)
        self.asked, self.answer = [], lambda _: reply()
        self.port = self.server_address[1]

    def finish_request(self, connection, _):
        with connection.makefile("rb") as file, contextlib.suppress(OSError):
            file.readline()
            self.asked.append(headers := parse_headers(file))
            answer = self.answer(headers)
            for part in [answer] if isinstance(answer, bytes) else answer:
                connection.sendall(part)


class Chain(Lab):
    """n0 is next to the origin. `ports` and `fronts` go by node."""

    def __init__(self):
        super().__init__()
        self.faults, self.is_origin_cut = [], False
        self.loop.set_exception_handler(lambda _, context: self.faults.append(context))
        self.server = Server()
        threading.Thread(target=self.server.serve_forever, args=(0.01,)).start()

    def build(self, site=None, nodes=2, objects=50, chunks=1, chunk_size=256 << 20, **options):
        site, shape = site or Site(server_port=self.server.port), (objects, chunks, chunk_size)
        origin = handler(Setup(*shape), site)
        self.origin_requests = []

        def behind_link(request):
            self.origin_requests.append(request)
            return HttpResponse(503) if self.is_origin_cut else origin(request)

        self.ports, self.fronts = [], []
        self._site, self._shape, self._options = site, shape, options
        port = self.origin_port = self.listen(behind_link)
        for _ in range(nodes):
            port = self.add_cache(port)
        return port

    def add_cache(self, above):
        setup = Setup(*self._shape, above, **self._options)
        daemon = front(setup, self._site, len(self.fronts), self.origin_port)

        def handle(request):
            self.arrivals += 1
            return daemon.handle(request)

        self.fronts.append(daemon)
        self.ports.append(self.listen(handle, daemon.heeded))
        return self.ports[-1]

    def visits(self, node=-1):
        return [visit for _, visit in self.fronts[node].visits.take()]

    def close(self):
        self.server.shutdown()
        self.server.server_close()
        super().close()
        assert self.faults == []
