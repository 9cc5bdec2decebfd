"""The commands that cachelab adds to Mininet's prompt."""

import asyncio
import concurrent.futures
import math
import shlex
from collections.abc import Coroutine, Iterable
from typing import Any, TypeVar

import msgspec

from cachelab.cache_app.catalog import ContentAddresses
from cachelab.cache_app.rpc import codec
from cachelab.topos.mininet_topo import host_name, switch_name
from cachelab.topos.support.errors import InputError
from cachelab.topos.support.tools import run_tool

from ...output.terminal import printable
from ..datapath import settle_counters
from ..deployment import Deployment
from . import views
from .foreground import Foreground, Interrupted
from .load import BackgroundLoad

T = TypeVar("T")


class Commands:
    """They run in the prompt's thread, and hand their work to the loop that runs the network."""

    mn: Any

    def __init__(
        self, deployment: Deployment, traffic: BackgroundLoad, loop: asyncio.AbstractEventLoop
    ) -> None:
        self._deployment = deployment
        self._load = traffic
        self._loop = loop
        self._whole = self._setting = deployment.experiment.setting
        self._network = self._setting.network
        self._foreground = Foreground()

    def do_fetch(self, line: str) -> None:
        """fetch NODE OBJECT: ask as that node's user, and show who served it over which path."""
        node, name = words_of(line, "fetch NODE OBJECT")
        client, obj = self._node(node), self._object(name)
        try:
            served = self._wait(self._load.fetch(client, obj), may_interrupt=True)
        except OSError as error:
            show([f"The request failed: {error}"])
        else:
            show(views.delivery(self._setting, obj, served))

    def do_cache(self, line: str) -> None:
        """cache NODE: list what that node's cache holds."""
        [node] = map(self._node, words_of(line, "cache NODE"))
        packed, used, capacity = self._wait(self._deployment.contents(node))
        show(views.holdings(self._setting, codec.unpack_masks(packed), used, capacity))

    def do_rules(self, line: str) -> None:
        """rules NODE: show where its switch sends requests for content, and any rule of yours."""
        [node] = map(self._node, words_of(line, "rules NODE"))
        flows = run_tool("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", switch_name(node))
        show(views.rules(self._setting, flows))

    def do_metrics(self, line: str) -> None:
        """metrics: show the metrics of all requests so far.
        metrics wire|reset: show the same from the switches' counters, or start anew."""
        words = words_of(line, "metrics [wire|reset]")
        if words == ["reset"]:
            self._wait(self._load.reset())
        else:
            show(self._wait(self._metrics(from_wire=bool(words))))

    def do_workload(self, line: str) -> None:
        """workload start|stop: run the scenario's requests by the clock, in the background.
        workload run SECONDS: run that much of them one at a time, and wait."""
        self._refuse_server()
        if line.split()[:1] == ["run"]:
            [text] = words_of(line.strip()[3:], "workload SECONDS", shown="workload run SECONDS")
            seconds = float(text) if text.replace(".", "", 1).isdecimal() else 0
            if not 0 < seconds < math.inf:
                raise InputError(f"{text!r} is no time. Write seconds, as in `workload run 5`.")
            self._wait(self._load.run(seconds), may_interrupt=True)
        elif words_of(line, "workload start|stop") == ["start"]:
            self._wait(self._load.run(None))
        else:
            self._wait(self._load.stop())

    def do_link(self, line: str) -> None:
        """link NODE NODE down|up: cut or mend a link. The controller routes around it if it can."""
        *names, state = words_of(line, "link NODE NODE down|up")
        ends = (self._network.name(self._node(name, or_origin=True)) for name in names)
        link, down = {self._network.link_between(*ends)}, self._deployment.outage.links
        down = down | link if state == "down" else down - link
        self._apply_event(links=down)
        network = self._network.without(down)
        self._setting = msgspec.structs.replace(self._whole, network=network)
        self._load.setting = self._setting
        self._wait(self._load.reset())
        show(["Paths have changed, so the metrics start anew."])

    def do_daemon(self, line: str) -> None:
        """daemon NODE down|up: kill that node's daemon, or start it again with an empty cache."""
        name, state = words_of(line, "daemon NODE down|up")
        node = self._node(name)
        self._deployment.expect(node, down=state == "up")
        self._apply_event(daemons=self._deployment.outage.daemons ^ {node})

    def do_probe(self, line: str) -> None:
        """probe NODE OBJECT [CHUNK]: send a SYN to that content address, and name who answers."""
        from ..capture.probe import probe

        name, wanted, *rest = words_of(line, "probe NODE OBJECT [CHUNK]")
        node, obj, chunk = self._node(name), self._object(wanted), rest[0] if rest else "0"
        chunks = self._setting.catalog.chunks(obj)
        if not chunk.isdecimal() or int(chunk) not in chunks:
            raise InputError(f"object {obj} has no chunk {chunk!r}. Write 0 to {chunks[-1]}.")
        address = ContentAddresses(self._setting.catalog).ip(obj, int(chunk))
        host = probe(self.mn[host_name(node)].popen, node, address)
        show([f"{address}: {'nobody' if host is None else self._network.name(host)} answers"])

    async def _metrics(self, from_wire: bool) -> list[str]:
        await self._load.count_visits()
        total = self._load.total
        if not from_wire:
            return list(views.metrics(self._setting, total))
        await settle_counters(self._deployment.experiment)
        if (wire := await self._deployment.wire_total(total.end)) is None:
            raise InputError("a switch has lost its counters. Start anew with `metrics reset`.")
        return list(views.figures(msgspec.structs.asdict(wire), total))

    def _apply_event(self, **changes: object) -> None:
        outage = msgspec.structs.replace(self._deployment.outage, **changes)
        self._wait(self._deployment.set_outage(outage))

    def _wait(self, work: Coroutine[Any, Any, T], may_interrupt: bool = False) -> T:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            with self._foreground.ended_by(future.cancel if may_interrupt else lambda: None):
                return future.result()
        except concurrent.futures.CancelledError:
            raise Interrupted from None

    def _node(self, name: str, or_origin: bool = False) -> int:
        """By its name, or else its host's or its switch's."""
        network = self._network
        for node in range(network.origin + or_origin):
            if name == network.name(node):
                return node
        for node in range(network.origin + or_origin):
            if name in (host_name(node), switch_name(node)):
                return node
        return network.number(name)

    def _object(self, name: str) -> int:
        self._refuse_server()
        site, count = self._deployment.experiment.site, len(self._setting.catalog)
        obj = site.object_at(name.encode(errors="surrogateescape")) if site.folder else None
        if obj is None and not (name.isdecimal() and len(name) < 12 and (obj := int(name)) < count):
            raise InputError(f"there is no object {name!r}. Write a number from 0 to {count - 1}.")
        return obj or 0

    def _refuse_server(self) -> None:
        if self._deployment.experiment.site.server_port:
            raise InputError("a server's objects are not known in advance. Use curl on a node.")


def words_of(line: str, usage: str, shown: str | None = None) -> list[str]:
    """The arguments that `usage` calls for: capitals stand for any word, the rest for itself."""
    wanted = usage.split()[1:]
    try:
        words = shlex.split(line)
    except ValueError:
        raise InputError("a quote is not closed. Close it.") from None
    fits = sum(not part.startswith("[") for part in wanted) <= len(words) <= len(wanted)
    for word, part in zip(words, wanted, strict=False):
        fits = fits and (part.isupper() or word in part.strip("[]").split("|"))
    if not fits:
        raise InputError(f"write `{shown or usage}`, with quotes around a name that has spaces.")
    return words


def show(lines: Iterable[str]) -> None:
    print("\n".join(map(printable, lines)), flush=True)
