"""Starts the hosts' processes as copies of itself, with their modules already loaded.

A new Python takes a fifth of a second to load a daemon, and a run starts hundreds. Its standard
input is a socket, on which each order gets one answer.
"""

from __future__ import annotations

import ctypes
import gc
import importlib
import os
import resource
import signal
import socket
import sys
import traceback
from pathlib import Path

from .rpc import codec

MESSAGE_BYTES = 1 << 16
# The last argument. It makes room for a copy's own command line.
PADDING = " " * 64

_CLONE_NEWNET = 0x40000000
_ARGUMENTS_FIELD = 45


def main() -> None:
    orders, children = socket.socket(fileno=sys.stdin.fileno()), set[int]()
    for module in sys.argv[1:-1]:
        importlib.import_module(module)
    while True:
        message, descriptors, _, _ = socket.recv_fds(orders, MESSAGE_BYTES, 3)
        if not message:
            return
        order, value = codec.decode(message)
        answer: object = None
        if order == "load":
            importlib.import_module(value)
        elif order == "start":
            # The collector would write to every page, which the copies could then not share.
            gc.freeze()
            if not (answer := (pid := os.fork())):
                orders.detach()
                _become(*value, *descriptors)
            children.add(pid)
        elif order == "kill" and value in children:
            os.kill(value, signal.SIGKILL)
            os.waitpid(value, 0)
            children.remove(value)
        elif order == "ended":
            answer = ended = {}
            while children and (status := os.waitpid(-1, os.WNOHANG))[0]:
                children.remove(status[0])
                ended[status[0]] = os.waitstatus_to_exitcode(status[1])
        for descriptor in descriptors:
            os.close(descriptor)
        orders.send(codec.encode(answer))


def _become(module: str, host: str, channel: int, log: int, namespace: int) -> None:
    try:
        for standard, descriptor in enumerate((channel, log, log)):
            os.dup2(descriptor, standard)
        if ctypes.CDLL(None, use_errno=True).setns(namespace, _CLONE_NEWNET):
            raise OSError(ctypes.get_errno(), f"cannot enter the network of {host}")
        for descriptor in (channel, log, namespace):
            os.close(descriptor)
        _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 1 << 16), most_files))
        _set_command_line(f"python -m {module} {host}")
        importlib.import_module(module).main()
    except BaseException:  # noqa: BLE001 - a copy must never return to the loop of orders
        traceback.print_exc()
    os._exit(1)


def _set_command_line(text: str) -> None:
    """So that `ps` tells the processes apart."""
    fields = Path("/proc/self/stat").read_text().rpartition(")")[2].split()
    start, end = map(int, fields[_ARGUMENTS_FIELD : _ARGUMENTS_FIELD + 2])
    words = text.encode().replace(b" ", b"\0")[: end - start - 1]
    ctypes.memmove(start, words.ljust(end - start, b"\0"), end - start)


if __name__ == "__main__":
    main()
