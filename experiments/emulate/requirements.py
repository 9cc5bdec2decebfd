"""What emulation needs of the machine and of the experiment, checked before anything starts."""

import importlib.util
import logging
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cachelab.cache_app.catalog import ContentAddresses
from cachelab.cache_app.policies.base import ScheduledPolicy
from cachelab.topos import addresses
from cachelab.topos.addresses import MAX_OBJECT_BYTES
from cachelab.topos.support.errors import InputError

from ..model.experiment import Experiment
from .probes import failure_of, has_queue, tool_path
from .probes import unshare_command as unshare_command
from .shaping import Shaping

log = logging.getLogger(__name__)

RYU_VARIABLE = "CACHELAB_RYU_MANAGER"
MAX_OBJECT_RULES = 200_000
# What people run in the shell, with Debian's packages.
SHELL_TOOLS = {"ping": "iputils-ping", "iperf": "iperf", "curl": "curl", "tcpdump": "tcpdump"}

_PACKAGES = {
    "mininet": ["mnexec", "ifconfig"],
    "openvswitch-switch": ["ovs-vswitchd", "ovsdb-server", "ovsdb-tool", "ovs-vsctl"],
    "openvswitch-common": ["ovs-appctl", "ovs-ofctl"],
    "iproute2": ["ip", "tc"],
    "ethtool": ["ethtool"],
    "util-linux": ["unshare"],
    "mount": ["mount"],
}
_MODULES = {
    "mininet": "mininet",
    "os_ken": "os-ken",
    "uvloop": "uvloop",
    "httptools": "httptools",
    "scapy": "scapy",
}
_SIMULATE = "use --backend simulate"
_USER = 'leave emulation.datapath at "user"'
_OVS_MODULE = "/sys/module/openvswitch"
# Docker and Podman each leave a file in their containers.
_CONTAINER_MARKS = ("/.dockerenv", "/run/.containerenv")
_RYU_START_SECONDS = 60
# In each daemon: the object's size and its address.
_BYTES_AN_OBJECT = 80


class Check(NamedTuple):
    subject: str
    # What is wrong and how to mend it; None if all is well.
    problem: str | None


def ryu_manager() -> str | None:
    in_checkout = Path(sys.prefix).with_name(".venv-ryu") / "bin" / "ryu-manager"
    named = os.environ.get(RYU_VARIABLE)
    for candidate in [named] if named else [str(in_checkout), "ryu-manager"]:
        if found := shutil.which(candidate):
            return os.path.abspath(found)
    return None


def ryu_failure(manager: str) -> str | None:
    """Why this ryu-manager does not start; None if it does.

    It imports all of Ryu before it reads --version, and imports are what fail on a new Python.
    """
    try:
        done = subprocess.run(
            [manager, "--version"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=_RYU_START_SECONDS,
        )
    except subprocess.TimeoutExpired:
        reason = f"no answer in {_RYU_START_SECONDS} s"
    except OSError as error:
        reason = error.strerror or str(error)
    else:
        if done.returncode == 0:
            return None
        reason = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
    return (
        f"{manager} does not start ({reason}). Run scripts/install-ryu in cachelab's checkout, "
        f"or set {RYU_VARIABLE} to one that does."
    )


def platform_advice() -> str | None:
    """What emulation needs in a container or under WSL; None anywhere else."""
    # A container comes first, since Docker on Windows runs on WSL's kernel.
    if any(map(os.path.exists, _CONTAINER_MARKS)):
        return (
            "This is a Docker or Podman container. Emulation needs one that was started with "
            "`--privileged`, and kernel modules are loaded on its host."
        )
    kernel = platform.release()
    if kernel.endswith("-Microsoft"):
        return (
            "This is WSL 1, which has no Linux kernel to emulate on. In Windows, run "
            "`wsl --set-version NAME 2`, with the name that `wsl --list` shows."
        )
    if "microsoft" in kernel.lower():
        return (
            "This is WSL 2. If its kernel lacks something, run `wsl --update` in Windows. "
            "Keep cachelab and its results in your Linux home, since /mnt/c is slow."
        )
    return None


def machine_checks() -> Iterator[Check]:
    if sys.platform != "linux":
        yield Check("Linux", f"Emulation needs Linux. Run it in a Linux VM, or {_SIMULATE}.")
        return
    missing = [
        package
        for package, tools in _PACKAGES.items()
        if not all(shutil.which(tool, path=tool_path()) for tool in tools)
    ]
    names = " ".join(missing)
    problem = f"System packages are missing. Run `sudo apt-get install {names}`, or {_SIMULATE}."
    yield Check("system packages", problem if missing else None)

    absent = " ".join(n for module, n in _MODULES.items() if not importlib.util.find_spec(module))
    problem = f"Python packages are missing. Run `pip install {absent}`, or {_SIMULATE}."
    yield Check("Python packages", problem if absent else None)

    if "util-linux" not in missing and "mount" not in missing:
        yield Check("private namespaces", _namespace_problem())
    yield Check("/dev/net/tun", _tun_problem())


def optional_checks() -> Iterator[Check]:
    """What only some scenarios need. A problem here is no failure."""
    for kind, lack in (("htb", "bandwidth limit"), ("netem", "delay or loss")):
        problem = f"this kernel lacks it, so emulated links have no {lack}"
        yield Check(kind, None if has_queue(kind) else problem)
    yield Check("kernel datapath", _kernel_datapath_problem())
    for tool, package in SHELL_TOOLS.items():
        problem = f"the shell lacks it. Run `sudo apt-get install {package}`"
        yield Check(tool, None if shutil.which(tool, path=tool_path()) else problem)


def require_emulable(experiment: Experiment) -> None:
    for spec in experiment.policies if experiment.site.server_port else ():
        if isinstance(spec.create(), ScheduledPolicy):
            raise InputError(
                f"{experiment.name}: {spec.label} places objects that it must know in advance. "
                "Use catalog.folder, or a policy that stores what passes, such as lce."
            )
    if problem := _experiment_problem(experiment):
        raise InputError(f"{experiment.name}: {problem}, or {_SIMULATE}.")


def require_machine(scenario_name: str, controller: str) -> None:
    for check in machine_checks():
        if check.problem:
            raise InputError(check.problem)
    if controller != "ryu":
        return
    if not (manager := ryu_manager()):
        raise InputError(
            f"{scenario_name}, emulation.controller: ryu-manager was not found. Run "
            f"scripts/install-ryu in cachelab's checkout, or set {RYU_VARIABLE} to its path."
        )
    if failure := ryu_failure(manager):
        raise InputError(f"{scenario_name}, emulation.controller: {failure}")


def require(experiment: Experiment) -> None:
    """Raises InputError unless this machine can emulate this experiment.
    Warns of what it cannot shape."""
    require_emulable(experiment)
    require_machine(experiment.name, experiment.scenario.emulation.controller)
    if experiment.scenario.emulation.datapath == "kernel" and (
        problem := _kernel_datapath_problem()
    ):
        raise InputError(f"{experiment.name}, emulation.datapath: {problem}")
    setting = experiment.setting
    needed = _BYTES_AN_OBJECT * len(setting.catalog) * len(setting.network.caches)
    if needed > (memory := os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")):
        raise InputError(
            f"{experiment.name}: every daemon holds the catalogue, which takes {needed / 1e9:.0f} "
            f"GB in all, and this machine has {memory / 1e9:.0f}. Use fewer objects or nodes, or "
            f"{_SIMULATE}."
        )
    for warning in Shaping(experiment).warnings():
        log.warning("%s: %s", experiment.name, warning)


def _experiment_problem(experiment: Experiment) -> str | None:
    nodes, catalog = len(experiment.setting.network.nodes), experiment.setting.catalog
    if experiment.scenario.metrics.expected:
        return "metrics.expected makes no requests to emulate. Remove it"
    if nodes > addresses.MAX_EMULATED_NODES:
        return f"emulation takes {addresses.MAX_EMULATED_NODES} nodes, not {nodes}. Use fewer"
    if max(catalog.sizes) > MAX_OBJECT_BYTES:
        return f"emulation takes objects up to {MAX_OBJECT_BYTES >> 20} MiB. Make them smaller"
    limit = addresses.MAX_CONTENT_ADDRESSES
    if len(catalog) > limit or ContentAddresses(catalog).used > limit:
        return f"the catalogue needs over {limit:,} content addresses. Use fewer objects or chunks"
    for spec in experiment.policies:
        policy = spec.create()
        routing = experiment.setting.routing(policy)
        has_hash_rules = routing.assigns_objects and not routing.runs_on_routers
        if (catalog.producers or has_hash_rules) and nodes * len(catalog) > MAX_OBJECT_RULES:
            return (
                f"{spec.label} needs a flow rule for each node and object here, and emulation "
                f"takes {MAX_OBJECT_RULES:,}. Use fewer objects"
            )
    return None


def _namespace_problem() -> str | None:
    reason = failure_of("mount", "-t", "sysfs", "sysfs", "/sys")
    if not reason:
        return None
    if os.geteuid() == 0:
        return f"Even root cannot make namespaces here ({reason}). Use a VM, or {_SIMULATE}."
    return f"This system lets only root make namespaces ({reason}). Use sudo, or {_SIMULATE}."


def _tun_problem() -> str | None:
    if not os.path.exists("/dev/net/tun"):
        return f"Open vSwitch needs /dev/net/tun. Run `sudo modprobe tun`, or {_SIMULATE}."
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        return (
            f"Open vSwitch needs /dev/net/tun, which only root may open. Use sudo, or {_SIMULATE}."
        )
    return None


def _kernel_datapath_problem() -> str | None:
    reason = failure_of("ovs-dpctl", "-vsyslog:off", "-vconsole:off", "add-dp", "probe")
    if not reason:
        return None
    if not os.path.exists(_OVS_MODULE):
        return f"the openvswitch module is not loaded. Run `sudo modprobe openvswitch`, or {_USER}."
    if os.geteuid() != 0:
        return f"only root may use the openvswitch module here ({reason}). Use sudo, or {_USER}."
    return f"even root cannot use the openvswitch module here ({reason}). Use a VM, or {_USER}."
