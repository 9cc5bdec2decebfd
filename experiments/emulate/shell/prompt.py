"""Mininet's own prompt, which also knows the nodes by their names."""

import asyncio
import contextlib
import os
import re
import shlex
import sys
from typing import Any

from mininet.cli import CLI
from mininet.log import lg, output

from cachelab.topos.mininet_topo import host_name
from cachelab.topos.support.errors import InputError, suggest

from ...output.terminal import printable
from ..deployment import Deployment
from .commands import Commands
from .load import BackgroundLoad

_FIRST_WORD = re.compile(r"""\s*("[^"]*"|'[^']*'|\S+)\s*(.*)""")


class Prompt(Commands, CLI):  # type: ignore[misc]
    """From a pipe it reads a command a line, and counts those it refuses."""

    prompt = "cachelab> "
    helpStr = (
        "A node's name or its host's, then a command, runs that command on the host:\n"
        "  Paris curl -sI localhost/objects/0\n"
        "  'New York' ip route\n"
        "  origin python3 -m http.server 8000 &\n"
    )

    def __init__(
        self,
        deployment: Deployment,
        traffic: BackgroundLoad,
        loop: asyncio.AbstractEventLoop,
        mininet: Any,
    ) -> None:
        super().__init__(deployment, traffic, loop)
        self.mn, network = mininet, deployment.experiment.setting.network
        self.refused = 0
        self._hosts = {network.name(node): host_name(node) for node in range(network.origin + 1)}

    def open(self, folder: str) -> None:
        """Runs the prompt until it ends."""
        self._is_terminal = sys.stdin.isatty()
        for handler in lg.handlers:
            handler.setStream(sys.stdout)
        lg.setLogLevel("output")
        for host in self.mn.hosts:
            # No proxy of the real machine can be reached from here.
            host.cmd(
                f"cd {shlex.quote(folder)}; unset {{http,https,all,no}}_proxy ALL_PROXY NO_PROXY"
            )
        # Mininet passes what it reads to a running command, which must not eat piped lines.
        silent, self._never_written = os.pipe()
        CLI.__init__(self, self.mn, stdin=sys.stdin if self._is_terminal else os.fdopen(silent))

    @classmethod
    def initReadline(cls) -> None:
        """Mininet would keep a history file in the home folder."""
        with contextlib.suppress(ImportError):
            import readline  # noqa: F401 - importing it gives input() its line editing

    def run(self) -> None:
        if self._is_terminal:
            output("Type help for the commands, hosts for the nodes, and exit to end.\n")
            super().run()
            return
        for line in sys.stdin:
            if self.onecmd(self.precmd(line.rstrip("\r\n"))):
                return

    def precmd(self, line: str) -> str:
        """Mininet cuts a line at any #, even inside a URL or a name."""
        return "" if line.lstrip().startswith("#") else line

    def onecmd(self, line: str) -> Any:
        words = _FIRST_WORD.fullmatch(line)
        if words and words[1] not in self.mn and not hasattr(self, f"do_{words[1]}"):
            name = words[1][1:-1] if words[1][0] in "\"'" else words[1]
            if name in self._hosts:
                line = f"{self._hosts[name]} {words[2]}"
        try:
            return super().onecmd(line)
        except InputError as error:
            self.refused += 1
            print(f"Error: {printable(str(error))}", file=sys.stderr, flush=True)
            return False

    def default(self, line: str) -> None:
        word = line.split()[0]
        if word not in self.mn:
            commands = [name[3:] for name in dir(self) if name.startswith("do_")]
            hint = suggest(word, [*self._hosts, *commands])
            raise InputError(f"{word!r} is neither a command nor a node. {hint}")
        super().default(line)

    def do_hosts(self, _: str) -> None:
        """List each node's name with its host and switch."""
        for name, host in self._hosts.items():
            output(f"{host:5} s{host[1:]:4} {printable(name)}\n")
