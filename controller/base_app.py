"""What cachelab's Ryu apps share: the switches, calls from the run, and an exit on any error.

An app's standard input is the listening socket on which it is called.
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

from cachelab.cache_app.plugins import describe_fault
from cachelab.cache_app.rpc.calls import Calls, Respond
from cachelab.topos.support.errors import RunError

from .openflow import framework
from .openflow.framework import handler, hub, ofp_event
from .openflow.switches import Switches

_CHECK_SECONDS = 5
_READ_BYTES = 1 << 18


class _Work(framework.event.EventBase):  # type: ignore[misc]
    """Brings work from other threads into the app's one event loop, so that no state is shared."""

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__()
        self.work = work


class BaseApp(framework.App):  # type: ignore[misc]
    OFP_VERSIONS = (framework.ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._switches = Switches()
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
        """For an app that remembers its callers."""

    def _watch_switches(self) -> None:
        while True:
            hub.sleep(_CHECK_SECONDS)
            self._post(partial(self._switches.check_answers, time.monotonic()))

    def _post(self, work: Callable[[], None]) -> None:
        self.send_event(self.name, _Work(work))

    def _dispatch(self, caller: Calls, name: str, value: Any, respond: Respond) -> None:
        """An app passes on the calls that are not its own."""
        if name != "own":
            raise RunError(f"there is no call {name!r}")
        self._owner = caller
        respond(None)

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
