"""The Ryu app. `ryu-manager cachelab.controller.app` loads it, as does `launch` on os-ken.

Its standard input is the listening socket on which the run and the daemons call it.
"""

from __future__ import annotations

import contextlib
import os
import socket
import sys
import time
import traceback
from collections.abc import Callable
from functools import partial
from typing import Any

from cachelab.cache_app import codec
from cachelab.cache_app.calls import Calls, Respond
from cachelab.cache_app.plugins import describe_fault
from cachelab.topos.errors import RunError

from . import framework
from .framework import handler, hub, ofp_event
from .session import Session, SessionSpec
from .switches import Switches

_CHECK_SECONDS = 5
_READ_BYTES = 1 << 18
_SESSION_CALLS = {"announce", "tick", "sample", "end_warmup", "total", "converge"}


class _Work(framework.event.EventBase):  # type: ignore[misc]
    """Brings work from other threads into the app's one event loop, so that no state is shared."""

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self.work = work


class ContentController(framework.App):  # type: ignore[misc]
    OFP_VERSIONS = (framework.ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._switches = Switches()
        self._session: Session | None = None
        # Daemons that called before there was a session for them.
        self._early: dict[Calls, int] = {}
        # The controller ends when this caller hangs up.
        self._owner: Calls | None = None
        self.register_handler(_Work, lambda event: self._guard(event.work))

    def start(self) -> Any:
        thread = super().start()
        _say(f"cachelab's controller runs on {framework.NAME}, Python {sys.version}")
        hub.spawn(self._accept, socket.fromfd(0, socket.AF_UNIX, socket.SOCK_STREAM))
        hub.spawn(self._watch_switches)
        return thread

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_connect(self, event: Any) -> None:
        self._guard(partial(self._switches.connect, event.datapath))

    @handler.set_ev_cls(  # type: ignore[untyped-decorator]
        [
            ofp_event.EventOFPBarrierReply,
            ofp_event.EventOFPFlowStatsReply,
            ofp_event.EventOFPPortStatsReply,
        ],
        handler.MAIN_DISPATCHER,
    )
    def _on_answer(self, event: Any) -> None:
        self._guard(partial(self._switches.take_answer, event.msg))

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_port_status(self, event: Any) -> None:
        self._guard(partial(self._switches.take_port_status, event.msg))
        if self._session:
            self._guard(self._session.review)

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_packet(self, event: Any) -> None:
        self._guard(partial(self._switches.refuse, event.msg))

    @handler.set_ev_cls(ofp_event.EventOFPErrorMsg, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_error(self, event: Any) -> None:
        _die(f"switch s{event.msg.datapath.id} refused a message: {event.msg}")

    def _accept(self, listener: socket.socket) -> None:
        while True:
            hub.spawn(self._read, listener.accept()[0])

    def _read(self, connection: socket.socket) -> None:
        def write(data: bytes) -> None:
            # Whoever started the caller reports its death.
            with contextlib.suppress(OSError):
                connection.sendall(data)

        calls: Calls = Calls(write, lambda *call: self._dispatch(calls, *call))
        with contextlib.suppress(OSError):
            while data := connection.recv(_READ_BYTES):
                self._post(partial(calls.feed, data))
        if calls is self._owner:
            os._exit(0)
        self._post(partial(self._hang_up, calls))
        self._post(connection.close)

    def _hang_up(self, caller: Calls) -> None:
        self._early.pop(caller, None)
        if self._session:
            self._session.hang_up(caller)

    def _watch_switches(self) -> None:
        while True:
            hub.sleep(_CHECK_SECONDS)
            self._post(partial(self._switches.check_answers, time.monotonic()))

    def _post(self, work: Callable[[], None]) -> None:
        self.send_event(self.name, _Work(work))

    def _dispatch(self, caller: Calls, name: str, value: Any, respond: Respond) -> None:
        if name in _SESSION_CALLS:
            # A daemon's last announcement may come after the end.
            if self._session:
                getattr(self._session, name)(value, respond)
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
        elif name == "own":
            self._owner = caller
            respond(None)
        else:
            raise RunError(f"there is no call {name!r}")

    def _register_daemons(self) -> None:
        while self._session and self._early:
            daemon, node = self._early.popitem()
            self._session.register(node, daemon)

    def _guard(self, work: Callable[[], None]) -> None:
        # The framework would log the exception and carry on, and the run would wait for ever.
        try:
            work()
        except Exception as error:  # noqa: BLE001
            _say(traceback.format_exc())
            _die(describe_fault(error))


def _say(text: str) -> None:
    # The log's disk may be full.
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def _die(reason: str) -> None:
    _say(reason)
    os._exit(1)
