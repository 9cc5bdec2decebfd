"""Mininet's own prompt, which also knows the nodes by their names."""

import asyncio
import contextlib
import ctypes
import os
import re
import shlex
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import lg, output

from cachelab.topos import addresses
from cachelab.topos.addresses import Role
from cachelab.topos.mininet_topo import USERS, host_name
from cachelab.topos.support.errors import InputError, suggest

from ...output.terminal import printable
from ..deployment import Deployment
from .commands import words_of
from .foreground import Interrupted
from .habits import Habits, require_tool
from .load import BackgroundLoad
from .node_command import NodeCommand

_WORD = r""""[^"]*"|'[^']*'|\S+"""
_FIRST_WORD = re.compile(rf"\s*({_WORD})\s*(.*)")
# Their arguments are hosts, so a node's name there stands for its address.
_NETWORK_TOOLS = {"ping", "traceroute", "tracepath", "mtr", "iperf", "iperf3", "nc", "telnet"}
_MOST_NESTED_FILES = 20
# No proxy of the real machine can be reached from a host. A stray Ctrl-D must not end its shell.
_HOST_SETUP = "unset {http,https,all,no}_proxy ALL_PROXY NO_PROXY; set -o ignoreeof"


class Prompt(Habits, CLI):  # type: ignore[misc]
    """From a pipe it reads a command a line, and counts those it refuses."""

    prompt = "cachelab> "
    helpStr = (
        "A node's name or its host's, then a command, runs that command on the host:\n"
        "  Paris curl -sI localhost/objects/0\n"
        "  'New York' ping -c3 Paris\n"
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
        nodes = range(network.origin + 1)
        self._hosts = {network.name(node): host_name(node) for node in nodes}
        self._addresses = {host_name(node): addresses.ip(Role.HOST, node) for node in nodes}
        self._is_reading = False
        self._open_files = 0

    def open(self, folder: str) -> None:
        """Runs the prompt until it ends."""
        for handler in lg.handlers:
            handler.setStream(sys.stdout)
        lg.setLogLevel("output")
        for host in self.mn.hosts:
            host.cmd(f"cd {shlex.quote(folder)}; {_HOST_SETUP}")
        # It has no one address, so `py net.pingAll()` must pass it by.
        self.mn.hosts.remove(self.mn[USERS])
        CLI.__init__(self, self.mn)

    def interrupt(self) -> None:
        """Ctrl-C. It runs in another thread than the prompt."""
        if self._is_reading:
            _forget_typed_line()
        else:
            self._foreground.interrupt()

    @classmethod
    def initReadline(cls) -> None:
        """Mininet would keep a history file in the home folder."""
        with contextlib.suppress(ImportError):
            import readline

            readline.set_completer_delims(" \t")

    def run(self) -> None:
        if sys.stdin.isatty():
            output("Type help for the commands, hosts for the nodes, and exit to end.\n")
            self._is_reading = True
            super().run()
            return
        for line in sys.stdin:
            if self.onecmd(self.precmd(line.rstrip("\r\n"))):
                return

    def precmd(self, line: str) -> str:
        self._is_reading, self._foreground.interrupts = False, 0
        return line

    def postcmd(self, stop: bool, line: str) -> bool:
        self._is_reading = True
        return stop

    def onecmd(self, line: str) -> Any:
        # Mininet cuts a line at any #, even inside a URL or a name.
        words = _FIRST_WORD.fullmatch(line.strip())
        if not words or words[1].startswith("#"):
            return False
        try:
            if hasattr(self, f"do_{words[1]}") or words[1].startswith("?"):
                return super().onecmd(line)
            return self.default(line)
        except InputError as error:
            if isinstance(error, Interrupted) and self._open_files:
                raise
            self.refused += 1
            sys.stdout.flush()
            print(f"Error: {printable(str(error))}", file=sys.stderr, flush=True)
            return False

    def default(self, line: str) -> None:
        words = _FIRST_WORD.fullmatch(line.strip())
        name, command = (words[1], words[2]) if words else ("", "")
        host = name if name in self.mn else self._hosts.get(_unquoted(name))
        if host is None and name.startswith("ovs-"):
            self.do_sh(line)
        elif host is None:
            hint = suggest(name, [*self._hosts, *self._command_names()])
            raise InputError(f"{name!r} is neither a command nor a node. {hint}")
        elif not command:
            raise InputError(f"say what to run there, as in `{name} ip address`.")
        elif command.split()[0] == "exit":
            raise InputError(f"{name} needs its shell. To stop the network, write `exit` alone.")
        else:
            require_tool(command.split()[0])
            NodeCommand(self.mn[host], self._foreground).run(self._with_addresses(command))

    def do_hosts(self, _: str) -> None:
        """hosts: list each node's name with its host and switch."""
        for name, host in self._hosts.items():
            output(f"{host:5} s{host[1:]:4} {printable(name)}\n")

    def do_nodes(self, line: str) -> None:
        """nodes: list Mininet's names for the hosts, the switches and the controller."""
        super().do_nodes(line)
        output(f"`{USERS}` makes the requests of `fetch` and `workload`, for every node.\n")

    def do_source(self, line: str) -> Any:
        """source FILE: run the commands in it."""
        [name] = words_of(line, "source FILE")
        try:
            lines = Path(name).read_text(encoding="utf-8-sig", errors="replace").splitlines()
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}. Check the path.") from None
        if self._open_files == _MOST_NESTED_FILES:
            raise InputError(f"{name}: it runs itself without end. Remove that line.")
        self._open_files += 1
        try:
            for command in lines:
                self._foreground.check()
                if self.onecmd(command):
                    return True
        finally:
            self._open_files -= 1
        return False

    def completenames(self, text: str, *_: Any) -> list[str]:
        return _starting(text, [*self._command_names(), *self._node_names()])

    def completedefault(self, text: str, *_: Any) -> list[str]:
        return _starting(text, self._node_names())

    def _command_names(self) -> list[str]:
        return [name[3:] for name in dir(self) if name.startswith("do_") and name != "do_EOF"]

    def _node_names(self) -> list[str]:
        # Only what a terminal shows as it is, and a pair of quotes can hold.
        names = [name for name in self._hosts if name.isprintable() and "'" not in name]
        return [*(f"'{name}'" if " " in name else name for name in names), *self.mn]

    def _with_addresses(self, command: str) -> str:
        """As in Mininet, a host's name stands for its address in any command."""
        takes_hosts = command.split()[0] in _NETWORK_TOOLS

        def replace(word: re.Match[str]) -> str:
            name = _unquoted(word[0])
            # Where nodes are numbered, `-c 3` is still a count.
            is_count = name.isdecimal() and re.search(r"\s-\w\s+$", command[: word.start()])
            if takes_hosts and word.start() and name in self._hosts and not is_count:
                return self._addresses[self._hosts[name]]
            return self._addresses.get(word[0], word[0])

        return re.sub(_WORD, replace, command)


def _unquoted(word: str) -> str:
    return word[1:-1] if len(word) > 1 and word[0] in "\"'" else word


def _starting(text: str, names: Iterable[str]) -> list[str]:
    return [f"{name} " for name in names if name.lstrip("'").startswith(text.lstrip("'"))]


def _forget_typed_line() -> None:
    """Python's readline module has no call for this, but the library behind it does."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        import readline

        library = ctypes.CDLL(getattr(readline, "__file__", None))
        library.rl_replace_line(b"", 1)
        os.write(1, b"^C\n")
        library.rl_on_new_line()
        library.rl_redisplay()
