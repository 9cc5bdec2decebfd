"""What cachelab's Ryu apps share: the switches, calls from the run, and an exit on any error.

An app's standard input is the listening socket on which it is called.

Switch events and calls come on different threads. Each is dealt with under one lock, by `_guard`.
"""

from __future__ import annotations

import contextlib
import os
import selectors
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
_READ_BYTES = 1 << 16


class BaseApp(framework.App):  # type: ignore[misc]
    OFP_VERSIONS = (framework.ofp.OFP_VERSION,)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._switches = Switches()
        # The controller ends when this caller hangs up.
        self._owner: Calls | None = None
        self._lock = hub.Semaphore(1)
        # Work that must follow every call that was sent before its own, by any caller.
        self._after_calls: list[Callable[[], None]] = []

    def start(self) -> Any:
        thread = super().start()
        say(f"cachelab's controller runs on {framework.NAME}, Python {sys.version}")
        hub.spawn(self._serve_calls, socket.fromfd(0, socket.AF_UNIX, socket.SOCK_STREAM))
        hub.spawn(self._watch_switches)
        return thread

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.MAIN_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_connect(self, event: Any) -> None:
        self._guard(partial(self._connect, event.datapath))

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, handler.DEAD_DISPATCHER)  # type: ignore[untyped-decorator]
    def _on_disconnect(self, event: Any) -> None:
        self._guard(partial(self._switches.disconnect, event.datapath))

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
        error = event.msg
        sender = self._sender_of(error.datapath, error.xid)
        reason = framework.ofp.ofp_error_code_to_str(error.type, error.code)
        die(f"{sender}switch s{error.datapath.id} refused a message: {reason}")

    def _sender_of(self, datapath: Any, xid: int) -> str:
        """For an app beside which others run: the place in their code, if it was theirs."""
        return ""

    def _connect(self, datapath: Any) -> None:
        if (switch := self._switches.connect(datapath)) is not None:
            say(f"switch {datapath.id} has reconnected")
            self._reconnect(switch)

    def _reconnect(self, switch: int) -> None:
        """For an app that can restore a switch's rules."""

    def _serve_calls(self, listener: socket.socket) -> None:
        selector = selectors.DefaultSelector()
        selector.register(listener, selectors.EVENT_READ)
        while True:
            arrived: list[tuple[Calls, bytes]] = []
            # Until nothing is left, so that no call is taken without those sent before it.
            while ready := selector.select(0 if arrived else None):
                for key, _ in ready:
                    if key.fileobj is listener:
                        connection = listener.accept()[0]
                        selector.register(
                            connection, selectors.EVENT_READ, self._caller(connection)
                        )
                    else:
                        arrived.append((key.data, _receive(key.fileobj, selector)))
            self._guard(partial(self._take_calls, arrived))

    def _caller(self, connection: socket.socket) -> Calls:
        def write(data: bytes) -> None:
            # Whoever started the caller reports its death.
            with contextlib.suppress(OSError):
                connection.sendall(data)

        calls: Calls = Calls(write, lambda *call: self._dispatch(calls, *call))
        return calls

    def _take_calls(self, arrived: list[tuple[Calls, bytes]]) -> None:
        for caller, data in arrived:
            if data:
                caller.feed(data)
            elif caller is self._owner:
                os._exit(0)
            else:
                self._hang_up(caller)
        pending, self._after_calls = self._after_calls, []
        for work in pending:
            work()

    def _hang_up(self, caller: Calls) -> None:
        """For an app that remembers its callers."""

    def _watch_switches(self) -> None:
        while True:
            hub.sleep(_CHECK_SECONDS)
            # The time is from before any wait for the lock, in which no answer can be taken.
            self._guard(partial(self._switches.check_answers, time.monotonic()))

    def _dispatch(self, caller: Calls, name: str, value: Any, respond: Respond) -> None:
        """An app passes on the calls that are not its own."""
        if name != "own":
            raise RunError(f"there is no call {name!r}")
        self._owner = caller
        respond(None)

    def _guard(self, work: Callable[[], None]) -> None:
        # The framework would log the exception and carry on, and the run would wait for ever.
        try:
            with self._lock:
                work()
        except Exception as error:  # noqa: BLE001
            say(traceback.format_exc())
            die(describe_fault(error))


def _receive(connection: Any, selector: selectors.BaseSelector) -> bytes:
    """Nothing, if the caller has hung up."""
    with contextlib.suppress(OSError):
        if data := connection.recv(_READ_BYTES):
            return bytes(data)
    selector.unregister(connection)
    connection.close()
    return b""


def say(text: str) -> None:
    # The log's disk may be full.
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def die(reason: str) -> None:
    say(reason)
    os._exit(1)
