"""The real daemon or origin as a process on a loopback port, without a network or a controller."""

import asyncio
import contextlib
import os
import resource
import socket
import subprocess
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import uvloop

from cachelab.cache_app.catalog import Catalog
from cachelab.cache_app.daemon.cache import Cache
from cachelab.cache_app.daemon.front import Front
from cachelab.cache_app.daemon.names import Inquirer
from cachelab.cache_app.daemon.origin import Origin, OriginSpec
from cachelab.cache_app.daemon.upstream import Upstream
from cachelab.cache_app.http.client import Endpoint
from cachelab.cache_app.http.server import Handler, Limits, serve
from cachelab.cache_app.node import Node, NodeSpec
from cachelab.cache_app.policies import Request
from cachelab.cache_app.policies.registry import PolicySpec
from cachelab.cache_app.rpc import codec
from cachelab.cache_app.site import Site
from cachelab.topos.addresses import Role

HOST = "127.0.0.1"
ROOT = Path(__file__).parent.parent
NODES = 4


class Setup(msgspec.Struct):
    objects: int
    chunks: int
    chunk_size: int
    # The port to which a daemon's misses go. None makes this the origin.
    upstream: int | None = None
    policy: str = "lce"
    capacity: int = 64 << 20
    limits: Limits = msgspec.field(default_factory=Limits)
    descriptors: int | None = None
    # How often the record of the visits is taken, as a run takes it.
    collecting_seconds: float = 0.5


class Server(NamedTuple):
    process: "subprocess.Popen[bytes]"
    port: int

    def cpu_seconds(self) -> float:
        return int(Path(f"/proc/{self.process.pid}/schedstat").read_text().split()[0]) / 1e9

    def peak_bytes(self) -> int:
        """The most memory that the process has had resident."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024


@contextlib.contextmanager
def running(setup: Setup) -> Iterator[Server]:
    """As in a run, an unexpected exception ends the process, and so does its parent's end."""
    with socket.create_server((HOST, 0)) as listener:
        port, descriptor = listener.getsockname()[1], listener.fileno()
        encoded = msgspec.json.encode(setup).decode()
        command = [sys.executable, "-m", __name__, str(descriptor), encoded]
        process = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, pass_fds=[descriptor])
    with process:
        try:
            yield Server(process, port)
        finally:
            process.kill()


def handler(setup: Setup, site: Site) -> Handler:
    if setup.upstream is None:
        return Origin(OriginSpec(NODES, _catalog(setup), site)).handle
    return front(setup, site).handle


def front(setup: Setup, site: Site, number: int = 0, origin_port: int | None = None) -> Front:
    """What must go straight to the origin goes to `origin_port`, or else like any miss."""
    assert setup.upstream is not None
    catalog = _catalog(setup)
    policy = PolicySpec(setup.policy, setup.policy, {})
    node = Node(
        NodeSpec(number, {}, {None: 1}, setup.capacity, 1, policy, codec.encode(None), NODES),
        catalog,
    )
    above = Endpoint(HOST, HOST, setup.upstream)
    origin = Endpoint(HOST, HOST, origin_port or setup.upstream)

    def locate(request: Request, role: Role, cache: int | None) -> Endpoint:
        return origin if role == Role.FETCH_FROM_ORIGIN else above

    def announce() -> None:
        node.take_announcement()

    cache = Cache(node, Upstream(catalog, locate, False), announce)
    return Front(node, cache, site, [f"n{n}" for n in range(NODES)], Inquirer(above, origin))


def _catalog(setup: Setup) -> Catalog:
    return Catalog.uniform(setup.objects, setup.chunks, setup.chunk_size)


def _die(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    print(context["message"], file=sys.stderr)
    if "exception" in context:
        traceback.print_exception(context["exception"])
        os._exit(1)


async def _serve(listener: socket.socket, setup: Setup) -> None:
    if setup.descriptors:
        resource.setrlimit(resource.RLIMIT_NOFILE, (setup.descriptors, setup.descriptors))
    loop, orphaned = asyncio.get_running_loop(), asyncio.Event()
    loop.set_exception_handler(_die)
    loop.add_reader(sys.stdin, orphaned.set)
    if setup.upstream is None:
        await serve(listener, handler(setup, Site()), setup.limits)
        await orphaned.wait()
        return
    daemon = front(setup, Site())
    await serve(listener, daemon.handle, setup.limits, daemon.heeded)
    while not orphaned.is_set():
        await asyncio.sleep(setup.collecting_seconds)
        codec.encode(daemon.visits.take())


if __name__ == "__main__":
    inherited = socket.socket(fileno=int(sys.argv[1]))
    uvloop.run(_serve(inherited, msgspec.json.decode(sys.argv[2], type=Setup)))
