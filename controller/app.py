"""The Ryu app. `ryu-manager cachelab.controller.app` loads it, as does `launch` on os-ken.

Its standard input is the listening socket on which the run and the daemons call it.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from cachelab.cache_app.rpc import codec
from cachelab.cache_app.rpc.calls import Calls, Respond
from cachelab.cache_app.watchdog import watch_policy

from .apps import senders
from .base_app import BaseApp
from .openflow import flow_stats
from .openflow.framework import handler, ofp_event
from .openflow.switches import Switches
from .session import Session, SessionSpec

T = TypeVar("T")

_SESSION_CALLS = {"announce", "tick", "sample", "end_warmup", "total", "converge"}
# A daemon need not wait for the answer to an announcement, since these two come after it.
_LOOKUPS = {"route", "steer"}


class ContentController(BaseApp):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        watch_policy(may_end_process=False)
        if not senders.folders:
            flow_stats.read_lazily()
        self._session: Session | None = None
        # Daemons that called before there was a session for them.
        self._early: dict[Calls, int] = {}

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_port_status(self, event: Any) -> None:
        self._guard(partial(self._switches.take_port_status, event.msg))
        if self._session:
            self._guard(self._session.review)

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_packet(self, event: Any) -> None:
        self._guard(partial(self._switches.refuse, event.msg))

    def look(self, work: Callable[[Switches, Session | None], T]) -> T:
        """For the threads of users' apps."""
        with self._lock:
            return work(self._switches, self._session)

    def _sender_of(self, datapath: Any, xid: int) -> str:
        place = senders.place_of(datapath, xid)
        return f"{place}: " if place else ""

    def _reconnect(self, switch: int) -> None:
        if self._session:
            self._session.reconnect(switch)

    def _hang_up(self, caller: Calls) -> None:
        self._early.pop(caller, None)
        if self._session:
            self._session.hang_up(caller)

    def _dispatch(self, caller: Calls, name: str, value: Any, respond: Respond) -> None:
        if name in _SESSION_CALLS:
            # A daemon's last announcement may come after the end.
            if self._session:
                getattr(self._session, name)(value, respond)
        elif name in _LOOKUPS:
            if self._session:
                self._after_calls.append(partial(getattr(self._session, name), value, respond))
        elif name == "register":
            self._early[caller] = value
            self._register_daemons()
        elif name == "end" and self._session:
            self._session.close()
            self._session = None
            respond(None)
        elif name == "configure":
            spec = codec.decode_as(value, SessionSpec)
            self._session = Session(spec, self._switches)
            install = partial(self._session.install, lambda: respond(None))
            self._switches.when_connected(spec.setting.network.origin + 1, install)
            self._register_daemons()
        else:
            super()._dispatch(caller, name, value, respond)

    def _register_daemons(self) -> None:
        while self._session and self._early:
            daemon, node = self._early.popitem()
            self._session.register(node, daemon)
