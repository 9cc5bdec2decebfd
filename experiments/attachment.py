"""Runs the daemons and the controller on a Mininet network that the user built."""

import asyncio
import csv
import os
import socket
import tempfile
import threading
from collections.abc import Callable, Coroutine, Iterator, Mapping
from concurrent.futures import wait
from contextlib import AsyncExitStack, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cachelab.topos.support.errors import InputError, suggest

from .emulate.open_account import OpenAccount
from .emulate.processes import Processes
from .emulate.requirements import require_emulable
from .emulate.testbed import Testbed
from .emulate.user_network import UserNetwork, switch_links
from .model.experiment import Experiment
from .output.folder import Folder
from .scenario.resolve import load_experiment

_WATCH_SECONDS = 0.1


class Attachment:
    def __init__(self, user_network: UserNetwork, figures: Callable[[bool], Any]) -> None:
        self._user_network = user_network
        self._figures = figures

    def metrics(self, reset: bool = False) -> dict[str, Any]:
        """The accounts `metrics` and `wire` so far, as in a run. With `reset`, both start anew."""
        return dict(self._figures(reset))

    def url(self, host: Any) -> str:
        """The address of the cache on this host's switch, without a path."""
        return f"http://{self._user_network.cache_address(host)}"


@contextmanager
def attach(
    net: Any, scenario: str | os.PathLike[str] | Mapping[str, Any], *, origin: str
) -> Iterator[Attachment]:
    """Puts a cache on each switch of a running network, with the origin behind the switch named.

    The scenario gives the catalogue, the cache sizes and, by its first policy, what they keep.
    """
    with ExitStack() as stack:
        # Only this user can enter it, and so reach the controller's socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cachelab-")))
        experiment, names = _experiment(net, scenario, origin, folder)
        user_network = UserNetwork(net, experiment.setting.network, [net[name] for name in names])
        processes = Processes(Folder(folder, None), "attach")
        testbed = Testbed(experiment, processes, folder, user_network.hosts.__getitem__)
        stack.callback(testbed.hosts.close)
        stack.callback(processes.stop_all)
        loop = stack.enter_context(_background_loop())
        running = AsyncExitStack()

        def finish(work: Coroutine[Any, Any, Any]) -> Any:
            future = asyncio.run_coroutine_threadsafe(work, loop)
            while not wait([future], _WATCH_SECONDS).done:
                processes.check()
            return future.result()

        port = _free_port()
        finish(testbed.start_controller(None, port))
        stack.callback(testbed.controller.close)
        finish(testbed.start_origin())
        user_network.hand_over(port)
        daemons = testbed.running(0, user_network.wiring(), is_open=True)
        deployment = finish(running.enter_async_context(daemons))
        finish(deployment.tick_by_the_clock())
        account = finish(OpenAccount.start(deployment))
        yield Attachment(user_network, lambda resets: finish(account.figures(resets)))
        processes.check()
        finish(running.aclose())


def _experiment(
    net: Any, scenario: str | os.PathLike[str] | Mapping[str, Any], origin: str, folder: Path
) -> tuple[Experiment, list[str]]:
    """The experiment, and the switch of each of its nodes."""
    links, names = switch_links(net), [switch.name for switch in net.switches]
    if origin not in names:
        raise InputError(f"the network has no switch {origin!r}. {suggest(origin, names)}")
    topology = {"source": "line:1", "origin": ["n0"]}
    if links:
        with (folder / "links.csv").open("w", newline="") as file:
            csv.writer(file).writerows([("source", "target", "cost", "reverse_cost"), *links])
        topology = {"source": str(folder / "links.csv"), "origin": [origin]}
    experiment = load_experiment(scenario, (), {f"topology.{k}": v for k, v in topology.items()})
    require_emulable(experiment)
    if experiment.scenario.emulation.apps:
        raise InputError(f"{experiment.name}, emulation.apps: attach takes none. Remove them.")
    nodes = experiment.setting.network.names if links else [origin]
    if apart := sorted(set(names) - set(nodes)):
        raise InputError(f"switch {apart[0]} is not connected to the others. Add a link.")
    return experiment, nodes


@contextmanager
def _background_loop() -> Iterator[asyncio.AbstractEventLoop]:
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def cancel_all() -> None:
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    try:
        yield loop
    finally:
        asyncio.run_coroutine_threadsafe(cancel_all(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
