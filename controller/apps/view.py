"""What a user's app may know of the network. It finds this as `self.cachelab`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from cachelab.cache_app.catalog import ContentAddresses
from cachelab.cache_app.setting import Setting
from cachelab.topos import addresses

from ..openflow.framework import app_manager, hub
from ..openflow.rules import FlowTable
from ..openflow.switches import Switches
from ..session import Session

T = TypeVar("T")


class AppView:
    """Nodes go by their names. The origin's is `origin`, unless a node has that name."""

    table = int(FlowTable.APPS)

    def __init__(self, setting: Setting) -> None:
        self._setting, self._network = setting, setting.network
        self._content = ContentAddresses(setting.catalog)
        self._names = [*self._network.names, "origin"]
        while self._names[-1] in self._network.names:
            self._names[-1] += "'"
        self._numbers = {name: number for number, name in enumerate(self._names)}

    @property
    def nodes(self) -> list[str]:
        return self._names[:-1]

    @property
    def origin(self) -> str:
        return self._names[-1]

    @property
    def objects(self) -> range:
        return range(len(self._setting.catalog))

    def links(self) -> dict[tuple[str, str], float]:
        """The cost of each, by its sender and receiver."""
        return {
            (self._names[sender], self._names[receiver]): link.cost
            for receiver, links in enumerate(self._network.incoming)
            for sender, link in links.items()
        }

    def path(self, sender: str, receiver: str) -> list[str]:
        """The nodes that a reply passes while all links are up, with both ends."""
        links = self._setting.paths.links(self._number(sender), self._number(receiver))
        return [sender, *(self._names[link.target] for link in links)]

    def port(self, node: str, neighbour: str) -> int:
        """That of the node's switch which leads to the neighbour's."""
        ports = addresses.link_ports(self._network, self._number(node))
        if self._number(neighbour) not in ports:
            raise ValueError(f"no link joins {node!r} and {neighbour!r}")
        return ports[self._number(neighbour)]

    def mac(self, node: str) -> str:
        return addresses.host_mac(self._number(node))

    def address(self, obj: int | None = None) -> tuple[str, str]:
        """The address and mask that match the object's chunks, or else all content."""
        if obj is None:
            return addresses.masked(addresses.CONTENT_BASE, 32 - addresses.CONTENT_BITS)
        [prefix] = self._content.prefixes(self._object(obj), self._setting.catalog.chunks(obj))
        return addresses.masked(*prefix)

    def switches(self) -> dict[str, Any]:
        """The Ryu datapath of each switch that is connected."""
        connected = _look(lambda switches, _: switches.connected())
        return {self._names[node]: datapath for node, datapath in connected.items()}

    def holders(self, obj: int) -> list[str]:
        """The caches that hold all of it."""
        self._object(obj)
        held = _look(lambda _, session: session.holders(obj) if session else {})
        if held is None:
            raise ValueError("caches announce what they hold only under nearest routing, as in nrr")
        whole = (1 << len(self._setting.catalog.chunks(obj))) - 1
        return [self._names[node] for node in sorted(held) if held[node] == whole]

    def counters(self) -> dict[tuple[str, str], int]:
        """The bytes so far on each link, by its sender and receiver. It asks the switches."""
        answers = hub.Queue()
        _look(lambda switches, _: switches.poll_ports(answers.put))
        received = answers.get().ports
        return {
            (self._names[sender], self._names[switch]): received.get((switch, port), 0)
            for switch in range(len(self._names))
            for sender, port in addresses.link_ports(self._network, switch).items()
        }

    def _number(self, node: str) -> int:
        if node not in self._numbers:
            raise ValueError(f"there is no node {node!r}")
        return self._numbers[node]

    def _object(self, obj: int) -> int:
        if obj not in self.objects:
            raise ValueError(f"there is no object {obj!r}")
        return obj


def _look(work: Callable[[Switches, Session | None], T]) -> T:
    result: T = app_manager.lookup_service_brick("ContentController").look(work)
    return result
