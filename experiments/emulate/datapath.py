"""Open vSwitch's two datapaths, and what the flow cache of the kernel's does to the counters."""

import asyncio

from cachelab.topos.support.tools import run_tool

from ..model.experiment import Experiment

# The least that Open vSwitch takes.
_REVALIDATION_MS = 100


def caches_flows(experiment: Experiment) -> bool:
    scenario = experiment.scenario
    return scenario.emulation.datapath == "kernel" and scenario.workload.pace != "lockstep"


def cache_setting(is_on: bool) -> str:
    """With no flow cache, a barrier means that a rule is in force, and no counter is behind."""
    return f"max-revalidator={_REVALIDATION_MS}" if is_on else "flow-limit=0"


async def settle_counters(experiment: Experiment) -> None:
    """Returns once the rules' counters hold every packet so far, and every cached flow follows
    the present rules. Without a flow cache, that is at once."""
    if caches_flows(experiment):
        await revalidate()


async def revalidate() -> None:
    # The first pass over the cache may have begun before the last packet.
    for _ in range(2):
        await asyncio.to_thread(_ask_switch_daemon, "revalidator/wait")


def running_datapath() -> str:
    """What ovs-vswitchd says that it uses, by the scenario's name for it."""
    bridges = _ask_switch_daemon("dpif/dump-dps").split()
    kinds = {"kernel" if bridge.startswith("system@") else "user" for bridge in bridges}
    return " and ".join(sorted(kinds)) or "none"


def _ask_switch_daemon(request: str) -> str:
    return run_tool("ovs-appctl", "--timeout=120", request)
