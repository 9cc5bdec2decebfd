"""Those of Mininet's commands that need another form here.

Mininet's own would ping the host of the run's users, kill programs by their name, wait for output
that today's iperf no longer prints, or go on after Ctrl-C.
"""

import itertools
import os
import re
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from mininet.cli import CLI

from cachelab.topos import addresses
from cachelab.topos.addresses import Role
from cachelab.topos.mininet_topo import host_name, switch_name
from cachelab.topos.support.errors import InputError

from ..programs import is_listening
from ..requirements import SHELL_TOOLS
from .commands import Commands, show, words_of

_PING_SECONDS = 3
_IPERF_SECONDS, _IPERF_PORT = 5, 5001
_POLL_SECONDS = 0.01
_ROUND_TRIP = re.compile(r"time=([\d.]+)")
_RATE = re.compile(r"[\d.]+ \w?bits/sec")
_MERGED = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}


class Habits(Commands):
    def do_pingall(self, line: str) -> None:
        """pingall [SECONDS]: ping between all hosts, waiting so long for each answer."""
        self._ping(self._all_hosts(), line, "pingall", shows_times=False)

    def do_pingallfull(self, line: str) -> None:
        """pingallfull [SECONDS]: as pingall, with each round trip."""
        self._ping(self._all_hosts(), line, "pingallfull", shows_times=True)

    def do_pingpair(self, line: str) -> None:
        """pingpair [SECONDS]: ping between the first two hosts."""
        self._ping([0, 1], line, "pingpair", shows_times=False)

    def do_pingpairfull(self, line: str) -> None:
        """pingpairfull [SECONDS]: as pingpair, with each round trip."""
        self._ping([0, 1], line, "pingpairfull", shows_times=True)

    def do_iperf(self, line: str) -> None:
        """iperf [NODE NODE]: measure TCP from the first to the second, for 5 s."""
        self._iperf(words_of(line, "iperf [NODE] [NODE]"), None)

    def do_iperfudp(self, line: str) -> None:
        """iperfudp [RATE NODE NODE]: send UDP at a rate such as 10M, and measure what arrives."""
        rate, *names = words_of(line, "iperfudp [RATE] [NODE] [NODE]") or ["10M"]
        if not re.fullmatch(r"\d+(\.\d+)?[kKmMgG]?", rate):
            raise InputError(f"{rate!r} is no rate. Write it as in `iperfudp 10M h1 h2`.")
        self._iperf(names, rate)

    def do_dpctl(self, line: str) -> None:
        """dpctl COMMAND [ARGUMENTS]: run ovs-ofctl on every switch, as in `dpctl dump-flows`."""
        if not line.strip():
            raise InputError("write `dpctl COMMAND`, as in `dpctl dump-flows`.")
        command, *rest = line.split(maxsplit=1)
        for node in self._all_hosts():
            switch = switch_name(node)
            show([f"*** {switch} ({self._network.name(node)}) ".ljust(79, "-")])
            self.do_sh(" ".join(["ovs-ofctl -O OpenFlow13", command, switch, *rest]))

    def do_sh(self, line: str) -> None:
        """sh COMMAND: run it beside the switches, as in `sh ovs-ofctl dump-flows s1`."""
        # It must not eat the lines of a pipe.
        keyboard = None if os.isatty(0) else subprocess.DEVNULL
        process = subprocess.Popen(line, shell=True, stdin=keyboard, start_new_session=True)
        self._foreground.finish(process)

    def do_py(self, line: str) -> None:
        """py EXPRESSION: show its value. `net` is the Mininet object, and `h1` a host."""
        self._foreground.call(partial(CLI.do_py, self, line))

    def do_px(self, line: str) -> None:
        """px STATEMENT: run it, with the names that `py` has."""
        self._foreground.call(partial(CLI.do_px, self, line))

    def do_links(self, _: str) -> None:
        """links: list the links between switches, and whether each is up."""
        network, down = self._network, self._deployment.outage.links
        for link in network.links + network.origin_links:
            ends = sorted([link.source, link.target])
            ports = [
                f"{switch_name(end)}-eth{addresses.link_ports(network, end)[other]}"
                for end, other in (ends, ends[::-1])
            ]
            state = "down" if tuple(ends) in down else "up"
            show([f"{'<->'.join(ports)} ({state}): {' - '.join(map(network.name, ends))}"])

    def do_switch(self, _: str) -> None:
        """switch: not here. Use `link` or `daemon`."""
        raise InputError(
            "a switch that stopped would lose the counters of the wire account. Cut its links "
            "with `link NODE NODE down`, or stop its cache with `daemon NODE down`."
        )

    def do_xterm(self, line: str, term: str = "xterm") -> None:
        """xterm NODE...: open a terminal on each of these hosts."""
        for name in words_of(line, "xterm NODE" + " [NODE]" * 20, "xterm NODE..."):
            self._open_window(name, [term])

    def do_gterm(self, _: str) -> None:
        """gterm: not here. Use `xterm`."""
        raise InputError("gnome-terminal opens its windows outside the network. Use `xterm NODE`.")

    def do_x(self, line: str) -> None:
        """x NODE COMMAND: start a program with a window on that host."""
        name, *command = words_of(line, "x NODE COMMAND" + " [WORD]" * 50, "x NODE COMMAND")
        self._open_window(name, command)

    def _all_hosts(self) -> range:
        return range(self._network.origin + 1)

    def _ping(self, hosts: Sequence[int], line: str, name: str, shows_times: bool) -> None:
        [seconds] = words_of(line, f"{name} [SECONDS]") or [str(_PING_SECONDS)]
        if not re.fullmatch(r"[1-9]\d{0,3}", seconds):
            raise InputError(f"{seconds!r} is no time. Write whole seconds, as in `{name} 1`.")
        require_tool("ping")
        show(["*** Ping: testing ping reachability"])
        times: dict[tuple[int, int], str | None] = {}
        for source in hosts:
            others = [other for other in hosts if other != source]
            for other in others:
                command = ["ping", "-n", "-c1", "-W", seconds, addresses.ip(Role.HOST, other)]
                found = _ROUND_TRIP.search(self._foreground.finish(self._start(source, command)))
                times[source, other] = found and found[1]
            reached = [host_name(other) if times[source, other] else "X" for other in others]
            show([f"{host_name(source)} -> {' '.join(reached)}"])
        for (source, other), took in times.items() if shows_times else ():
            show([f" {host_name(source)}->{host_name(other)}: {f'{took} ms' if took else 'lost'}"])
        received = sum(map(bool, times.values()))
        lost = 1 - received / len(times)
        show([f"*** Results: {lost:.0%} dropped ({received}/{len(times)} received)"])

    def _iperf(self, names: list[str], udp_rate: str | None) -> None:
        if len(names) == 1:
            raise InputError("name two nodes, or none for the first and the last host.")
        require_tool("iperf")
        client, server = [self._node(n, or_origin=True) for n in names] or (0, self._network.origin)
        kind, pid = "udp" if udp_rate else "tcp", self.mn[host_name(server)].pid
        port = next(p for p in itertools.count(_IPERF_PORT) if not is_listening(pid, p, kind))
        command = ["iperf", "-p", str(port), *["-u"] * bool(udp_rate)]
        ends = f"{host_name(client)} and {host_name(server)}"
        show([f"*** Iperf: testing {kind.upper()} bandwidth between {ends}"])
        with self._start(server, [*command, "-s", "-P", "1"]) as receiver:
            try:
                while not is_listening(pid, port, kind) and receiver.poll() is None:
                    self._foreground.check()
                    time.sleep(_POLL_SECONDS)
                command += ["-c", addresses.ip(Role.HOST, server), "-t", str(_IPERF_SECONDS)]
                command += ["-b", udp_rate] if udp_rate else []
                # Without a path, iperf would wait for minutes.
                limit = ["timeout", "--foreground", "-s", "KILL", str(4 * _IPERF_SECONDS)]
                sent = self._foreground.finish(self._start(client, [*limit, *command]))
            finally:
                receiver.kill()
        # With UDP, the last is from the server's report.
        rates = _RATE.findall(sent)
        if len(rates) <= bool(udp_rate) or "failed" in sent:
            raise InputError(f"iperf got no result. Is a link down? It said: {sent.strip()[-200:]}")
        show([f"*** Results: {rates[-1]}"])

    def _open_window(self, name: str, command: list[str]) -> None:
        node = self._node(name, or_origin=True)
        if not os.environ.get("DISPLAY", "").startswith(":"):
            raise InputError(
                "a window needs this machine's own screen, and DISPLAY names none. Run the "
                f"command here instead, as in `{shlex.quote(name)} COMMAND &`."
            )
        if not shutil.which(command[0]):
            raise InputError(f"{command[0]} is not installed. Install it.")
        quiet = dict.fromkeys(["stdin", "stdout"], subprocess.DEVNULL)
        self.mn[host_name(node)].popen(command, stderr=None, **quiet)

    def _start(self, node: int, command: list[str]) -> Any:
        return self.mn[host_name(node)].popen(command, **_MERGED)


def require_tool(tool: str) -> None:
    if tool in SHELL_TOOLS and not shutil.which(tool):
        raise InputError(
            f"{tool} is not installed. Run `sudo apt-get install {SHELL_TOOLS[tool]}`."
        )
