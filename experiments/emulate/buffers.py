"""Enlarges the sockets on which the userspace datapath reads and writes its ports.

At Linux's default size one holds about a dozen jumbo frames, and every burst past that costs
a TCP time-out. All ports share one socket for writing, which is charged for each frame that
waits on a shaped link: were it to fill up, every other link would lose frames too.
Open vSwitch has no setting for it, and the sysctl belongs to the whole machine.
"""

import ctypes
import logging
import os
import socket
from pathlib import Path

log = logging.getLogger(__name__)

_RECEIVE_BYTES = 16 << 20
# Only a limit: the links' own queues decide how much is used.
_SEND_BYTES = 1 << 29
_SYS_PIDFD_GETFD = 438
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33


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
    for forced, plain, size in (
        (_SO_RCVBUFFORCE, socket.SO_RCVBUF, _RECEIVE_BYTES),
        (_SO_SNDBUFFORCE, socket.SO_SNDBUF, _SEND_BYTES),
    ):
        try:
            port.setsockopt(socket.SOL_SOCKET, forced, size)
        except PermissionError:
            # Without root, net.core.rmem_max and wmem_max are the limits.
            port.setsockopt(socket.SOL_SOCKET, plain, size)
