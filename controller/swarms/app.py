"""The Ryu app for swarms: it forwards between two ISPs, and counts."""

from __future__ import annotations

from typing import Any

from cachelab.cache_app.rpc.calls import Calls, Respond
from cachelab.cache_app.swarms.torrent.plan import SWITCHES

from ..accounting.cookies import Poll
from ..base_app import BaseApp
from .rules import rules, traffic


class SwarmController(BaseApp):
    """Both calls take the number of swarms."""

    def _dispatch(self, caller: Calls, name: str, value: Any, respond: Respond) -> None:
        if name == "configure":
            self._switches.when_connected(len(SWITCHES), lambda: self._install(value, respond))
        elif name == "traffic":
            self._switches.poll([Poll.TOTALS], lambda reading: respond(traffic(reading, value)))
        else:
            super()._dispatch(caller, name, value, respond)

    def _install(self, swarms: int, respond: Respond) -> None:
        """New rules count from zero."""
        for switch in SWITCHES:
            self._switches.replace_rules(switch, rules(switch, swarms))
        self._switches.barrier(SWITCHES, lambda: respond(None))
