"""Asks the network who would serve a content address, with a SYN that no daemon sent."""

import ipaddress
import subprocess
import sys
from collections.abc import Callable

from cachelab.topos import addresses
from cachelab.topos.support.errors import InputError, RunError

# Mostly for loading Scapy on a busy machine. The wait for an answer is in syn.py.
_GIVE_UP_SECONDS = 60


def probe(popen: Callable[..., "subprocess.Popen[str]"], node: int, content_ip: str) -> int | None:
    """The node, or the origin, whose MAC address answered. `popen` is that of `node`'s host."""
    if not _is_content_address(content_ip):
        raise InputError(
            f"{content_ip!r} is not a content address. Use one in {addresses.CONTENT_RANGE}."
        )
    sender = popen(
        [sys.executable, "-m", f"{__package__}.syn", str(node), content_ip],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # So that no file of the user's stands in for a module.
        cwd="/",
    )
    try:
        answer, complaint = sender.communicate(timeout=_GIVE_UP_SECONDS)
    except subprocess.TimeoutExpired:
        sender.kill()
        sender.communicate()
        raise RunError(f"The probe did not end in {_GIVE_UP_SECONDS} s.") from None
    if sender.returncode:
        reason = complaint.strip().rpartition("\n")[2] or f"exit status {sender.returncode}"
        raise RunError(f"The probe failed: {reason}")
    hosts = {addresses.host_mac(host): host for host in range(addresses.MAX_EMULATED_NODES + 1)}
    return hosts.get(answer.strip())


def _is_content_address(text: str) -> bool:
    try:
        return ipaddress.IPv4Address(text) in ipaddress.IPv4Network(addresses.CONTENT_RANGE)
    except ValueError:
        return False
