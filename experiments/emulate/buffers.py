"""Enlarges the sockets on which the userspace datapath reads its ports.

At Linux's default size one holds about a dozen jumbo frames, and every burst past that costs
a TCP time-out. Open vSwitch has no setting for it, and the sysctl belongs to the whole machine.
"""

import ctypes
import logging
import os
import socket
from pathlib import Path

log = logging.getLogger(__name__)

_BUFFER_BYTES = 16 << 20
_SYS_PIDFD_GETFD = 438
_SO_RCVBUFFORCE = 33


def enlarge_port_buffers(switch_daemon: int) -> None:
    """Takes the id of our own ovs-vswitchd. Where this fails, runs are slower but still right."""
    try:
        process = os.pidfd_open(switch_daemon)
        try:
            for descriptor in _packet_sockets(switch_daemon):
                with _borrow(process, descriptor) as port:
                    _enlarge(port)
        finally:
            os.close(process)
    except (OSError, AttributeError) as error:
        log.warning("the switches keep their small buffers: %s", error)


def _packet_sockets(pid: int) -> list[int]:
    rows = Path("/proc/net/packet").read_text().splitlines()[1:]
    targets = {f"socket:[{row.split()[-1]}]" for row in rows}
    links = Path(f"/proc/{pid}/fd").iterdir()
    # Not readlink, which fails on a descriptor that has just been closed.
    return [int(link.name) for link in links if os.path.basename(os.path.realpath(link)) in targets]


def _borrow(process: int, descriptor: int) -> socket.socket:
    copy = ctypes.CDLL(None, use_errno=True).syscall(_SYS_PIDFD_GETFD, process, descriptor, 0)
    if copy < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return socket.socket(fileno=copy)


def _enlarge(port: socket.socket) -> None:
    try:
        port.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    except PermissionError:
        # Without root, net.core.rmem_max is the limit.
        port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
