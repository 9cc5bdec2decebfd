"""Runs the scenario's own commands, its clients and its server, on the hosts."""

import asyncio
import contextlib
import os
import signal
import subprocess
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from cachelab.topos.mininet_topo import host_name
from cachelab.topos.support.errors import RunError

from ..model.experiment import Client, Experiment
from ..model.recording import ClientResult
from .hosts import Hosts
from .processes import Processes

_POLL_SECONDS = 0.01
# From asking a program to end until it is killed.
_GRACE_SECONDS = 2
_SERVER_START_SECONDS = 120
# The state of a server's socket, in the kernel's tables.
_LISTENING = {"tcp": "0A", "udp": "07"}


class Programs:
    """Those that go with the experiment's policy at this position."""

    def __init__(
        self, experiment: Experiment, position: int, hosts: Hosts, processes: Processes
    ) -> None:
        self._experiment = experiment
        self._position = position
        self._hosts = hosts
        self._processes = processes

    @contextlib.asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        """Enters once the scenario's server listens, if it has one to start."""
        command, port = self._experiment.scenario.catalog.command, self._experiment.site.server_port
        if not (command and port):
            yield
            return
        origin, log_name = (
            self._experiment.setting.network.origin,
            f"{self._position + 1}-server.log",
        )
        host = self._hosts.host_of(origin)
        server = self._processes.start(
            "The server of catalog.command",
            log_name,
            self._wrapped(command),
            host.popen,
            **self._options(origin),
        )
        deadline = time.monotonic() + _SERVER_START_SECONDS
        while not is_listening(host.pid, port):
            if time.monotonic() > deadline:
                raise RunError(
                    f"After {_SERVER_START_SECONDS} s, catalog.command does not listen on port "
                    f"{port}, which catalog.server names. {self._processes.end_of(log_name)}"
                )
            await asyncio.sleep(_POLL_SECONDS)
        yield
        self._processes.stop(server)
        while is_listening(host.pid, port):
            await asyncio.sleep(_POLL_SECONDS)

    async def run_client(self, client: Client, stopping: asyncio.Event) -> ClientResult:
        """It is ended at its time limit, or when `stopping` is set."""
        stem = f"{self._position + 1}-client-{client.table + 1}-{host_name(client.node)}"
        host, started = self._hosts.host_of(client.node), time.monotonic()
        with self._processes.new_log(f"{stem}.out") as out:  # noqa: SIM117
            with self._processes.new_log(f"{stem}.err") as err:
                options = self._options(client.node) | {"stdout": out, "stderr": err}
                process = host.popen(self._wrapped(client.command), **options)
        is_late = False
        try:
            is_late = not await _ends(process, started + client.time_limit, stopping)
            if is_late:
                os.killpg(process.pid, signal.SIGTERM)
                await _ends(process, time.monotonic() + _GRACE_SECONDS, asyncio.Event())
        finally:
            process.kill()
            status = process.wait()
        return ClientResult(
            node=self._experiment.setting.network.names[client.node],
            command=client.command,
            status=None if is_late else status,
            timed_out=is_late and not stopping.is_set(),
            seconds=round(time.monotonic() - started, 3),
            output=f"logs/{stem}.out",
            errors=f"logs/{stem}.err",
        )

    def _wrapped(self, command: str) -> list[str]:
        """In a PID namespace of its own, so that whatever it leaves running ends with it."""
        shell = ["sh", "-c", command]
        if self._processes.owner:
            # Under sudo, the user's commands run as the user.
            user, group = self._processes.owner
            shell = ["setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups", *shell]
        # Process 1 of a namespace ignores signals, so a shell that only waits takes that place.
        first = ["sh", "-c", '"$@"; exit $?', "sh"]
        return ["unshare", "--pid", "--mount-proc", "--kill-child", *first, *shell]

    def _options(self, node: int) -> dict[str, Any]:
        experiment = self._experiment
        # No proxy of the real machine can be reached from here.
        environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
        environment["CACHELAB_NODE"] = experiment.setting.network.name(node)
        environment["CACHELAB_POLICY"] = experiment.policies[self._position].label
        folder = experiment.scenario.emulation.folder
        return {"stdin": subprocess.DEVNULL, "cwd": folder, "env": environment}


async def _ends(
    process: "subprocess.Popen[bytes]", deadline: float, stopping: asyncio.Event
) -> bool:
    while process.poll() is None:
        if stopping.is_set() or time.monotonic() >= deadline:
            return False
        await asyncio.sleep(_POLL_SECONDS)
    return True


def is_listening(pid: int, port: int, kind: str = "tcp") -> bool:
    """In the network namespace of that process."""
    tables = filter(Path.exists, (Path(f"/proc/{pid}/net/{name}") for name in (kind, f"{kind}6")))
    rows = [row.split() for table in tables for row in table.read_text().splitlines()[1:]]
    return any(row[1].endswith(f":{port:04X}") and row[3] == _LISTENING[kind] for row in rows)
