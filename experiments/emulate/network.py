"""Builds the emulated network inside the worker's namespaces. It is never taken down:
the kernel removes all of it when the worker ends."""

import asyncio
import contextlib
import os
import resource
import subprocess
import time
from functools import partial
from pathlib import Path
from typing import Any

from mininet.net import Mininet
from mininet.node import RemoteController
from mininet.topo import Topo

from cachelab.topos.addresses import HOST_PORT
from cachelab.topos.mininet_topo import BatchedMininet, CacheTopo, host_name, switch_name
from cachelab.topos.support.errors import RunError
from cachelab.topos.support.tools import run_tool

from ..model.experiment import Experiment
from .buffers import enlarge_port_buffers
from .datapath import cache_setting, caches_flows, running_datapath
from .processes import Processes
from .shaping import Shaping
from .switch import Switch
from .testbed import Testbed

# A file system of the run's own covers this folder. It holds every management socket.
PRIVATE = Path("/dev/shm")
OPENFLOW_PORT = 6653


def enter_private_folder() -> None:
    if os.getpid() != 1:
        raise RunError("The worker must be process 1 of new namespaces. Use `cachelab run`.")
    run_tool("mount", "-t", "sysfs", "sysfs", "/sys")
    run_tool("mount", "-t", "tmpfs", "-o", "mode=0700", "cachelab", str(PRIVATE))
    os.chdir(PRIVATE)
    for name in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[name] = str(PRIVATE)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 1 << 16), most_files))
    run_tool("ip", "link", "set", "lo", "up")
    # IPv6 would add its own chatter to the ports. The kernel may lack it altogether.
    with contextlib.suppress(FileNotFoundError):
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")


def start_switch_daemons(
    processes: Processes, datapath: str = "user", has_cache: bool = False
) -> int:
    """Returns the process id of ovs-vswitchd."""
    run_tool("ovsdb-tool", "create")
    quiet = ["-vsyslog:off", "-vconsole:warn", "--no-chdir"]
    database = [f"--remote=punix:{PRIVATE}/db.sock", str(PRIVATE / "conf.db")]
    start = partial(processes.start, stdin=subprocess.DEVNULL)
    start("ovsdb-server", "ovsdb-server.log", ["ovsdb-server", *quiet, *database])
    _wait_for(processes, PRIVATE / "db.sock")
    settings = ["set", "Open_vSwitch", ".", f"other_config:{cache_setting(has_cache)}"]
    run_tool("ovs-vsctl", "--retry", "--timeout=30", "--no-wait", "init", "--", *settings)
    command = ["ovs-vswitchd", "--pidfile", *quiet, "-vofproto_dpif_upcall:console:err"]
    if datapath == "user":
        command.append("--disable-system")
    # It allocates and frees a batch of frames for each port in each loop; keep that memory.
    environment = {**os.environ, "MALLOC_TOP_PAD_": str(64 << 20)}
    return start("ovs-vswitchd", "ovs-vswitchd.log", command, env=environment).pid


class Fabric:
    """The hosts and switches of a topology, under the run's own controller."""

    def __init__(self, topo: Topo, datapath: str = "user") -> None:
        self._datapath = datapath
        # Mininet would otherwise raise limits of the whole machine.
        Mininet.inited = True
        self.mininet = BatchedMininet(
            topo=topo,
            switch=partial(Switch, datapath=datapath),
            controller=partial(_Controller, ip="127.0.0.1", port=OPENFLOW_PORT),
        )

    def start(self, switch_daemon: int) -> None:
        self.mininet.start()
        if (running := running_datapath()) != self._datapath:
            raise RunError(
                f"Open vSwitch runs the datapath {running!r}, not {self._datapath!r}. "
                "See logs/ovs-vswitchd.log."
            )
        if self._datapath == "user":
            _open_sending_socket()
            enlarge_port_buffers(switch_daemon)

    def host_of(self, node: int) -> Any:
        return self.mininet[host_name(node)]


class CacheNetwork(Fabric):
    def __init__(self, experiment: Experiment) -> None:
        network, emulation = experiment.setting.network, experiment.scenario.emulation
        self._caches_flows = caches_flows(experiment)
        self._shaping = shaping = Shaping(experiment)
        super().__init__(
            CacheTopo(network, emulation.capture, shaping.link_options(), shaping.route_options()),
            emulation.datapath,
        )

    def description(self) -> dict[str, Any]:
        """For the results."""
        return {
            "datapath": self._datapath,
            "flow_cache": self._caches_flows,
            "shaping": self._shaping.summary(),
        }


async def build(
    experiment: Experiment, processes: Processes, ryu_manager: str | None
) -> tuple[CacheNetwork, Testbed]:
    testbed = Testbed(experiment, processes, PRIVATE, lambda node: network.host_of(node))
    emulation = experiment.scenario.emulation
    uses_ryu = emulation.controller == "ryu"
    switch_daemon = start_switch_daemons(processes, emulation.datapath, caches_flows(experiment))
    # In threads, so that a death or a request to stop is still noticed.
    _, network = await asyncio.gather(
        testbed.start_controller(ryu_manager if uses_ryu else None, OPENFLOW_PORT),
        asyncio.to_thread(CacheNetwork, experiment),
    )
    await asyncio.gather(testbed.start_origin(), asyncio.to_thread(network.start, switch_daemon))
    return network, testbed


class _Controller(RemoteController):  # type: ignore[misc]
    def checkListening(self) -> None:
        """The run has already heard from the controller; Mininet's own check needs telnet."""


def _open_sending_socket() -> None:
    """ovs-vswitchd opens it for its first frame, so it is given one that no host takes."""
    frame = "02000000fffe" * 2 + "88b5" + "00" * 46
    order = f"in_port=controller packet={frame} actions=output:{HOST_PORT}"
    run_tool("ovs-ofctl", "-O", "OpenFlow13", "packet-out", switch_name(0), order)


def _wait_for(processes: Processes, path: Path) -> None:
    while not path.exists():
        processes.check()
        time.sleep(0.005)
