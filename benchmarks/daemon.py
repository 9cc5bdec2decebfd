"""The daemon's hits per second, beside one nginx `proxy_cache` worker and Squid.

All run on the loopback of a network namespace of their own, as one process each, with keep-alive
and no access log. nginx has sendfile and its open-file cache; Squid caches in memory. The daemon
runs `lce` with LRU. Each is filled with 100 objects of 16 KiB from one origin, which is then
stopped, so that a miss would be an error. Every object's bytes and hit header are checked before
and after. wrk asks for the objects in turn, over 16 connections from one thread; servers and wrk
have a core each. The servers take turns for five rounds of 2 s, and a figure is the median round.

The daemon parses a request only once if the same bytes come again. So a second set of rounds gives
every request a header of its own.
"""

import contextlib
import http.client
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from statistics import median

from cachelab.cache_app.content import content

from . import proxies
from .loopback import HOST, ROOT, Server, Setup, running
from .rows import Row

OBJECTS, SIZE = 100, 16 * 1024
ROUNDS, SECONDS, CONNECTIONS = 5, 2, 16
# For each rival: its Debian package, and the least ratio of the daemon's rate to its rate.
RIVALS = {"nginx": ("nginx-light", 0.8), "squid": ("squid", 3.0)}
_TOOLS = {"wrk": "wrk", "unshare": "util-linux", "ip": "iproute2"}
_SCRIPT = """
local heads, sent = {}, 0
function init()
    for i = 0, %(objects)d - 1 do heads[i] = wrk.format("GET", "/objects/" .. i) end
end
function request()
    sent = sent + 1
    local head = heads[sent %% %(objects)d]
    return %(request)s
end
"""
_REQUESTS = {
    "repeated": "head",
    "distinct": r'head:sub(1, -3) .. "X-Request: " .. sent .. "\r\n\r\n"',
}

# By kind of request and server: hits per second, and microseconds of CPU for each.
Figures = dict[str, dict[str, tuple[float, float]]]


def measure() -> Iterator[Row]:
    figures: Figures = {}
    problem = _lack(_TOOLS)
    if not problem and any(map(proxies.find, RIVALS)):
        as_user = ["--map-current-user", "--keep-caps"] if os.geteuid() else []
        unshare = ["unshare", *as_user, "--net", "--pid", "--mount-proc", "--kill-child"]
        command = [*unshare, sys.executable, "-m", "benchmarks.daemon"]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        if done.returncode:
            problem = "failed: " + done.stderr.strip().rpartition("\n")[2]
        else:
            figures = json.loads(done.stdout)
    for rival, (package, least) in RIVALS.items():
        what, target = f"Daemon, 16 KiB hits, against {rival}", f"at least {least:g} ×"
        if reason := _lack({rival: package}) or problem:
            yield Row(what, target, reason, None)
            continue
        (ours, our_cpu), (theirs, their_cpu) = (figures["repeated"][n] for n in ("daemon", rival))
        distinct = figures["distinct"]["daemon"][0] / figures["distinct"][rival][0]
        measured = (
            f"{ours / theirs:.2f} × ({ours:,.0f} against {theirs:,.0f} a second; "
            f"{our_cpu:.1f} against {their_cpu:.1f} µs of CPU each); "
            f"{distinct:.2f} × if no two requests are alike"
        )
        yield Row(what, target, measured, ours / theirs >= least)


def _lack(packages: dict[str, str]) -> str:
    missing = [package for tool, package in packages.items() if not proxies.find(tool)]
    return f"needs the package {', '.join(missing)}" if missing else ""


def _compare() -> Figures:
    subprocess.run([proxies.find("ip") or "ip", "link", "set", "lo", "up"], check=True)
    cores = sorted(os.sched_getaffinity(0))
    with contextlib.ExitStack() as stack:
        # Children inherit their core.
        os.sched_setaffinity(0, cores[:1])
        with running(Setup(OBJECTS, 1, SIZE)) as origin:
            servers = {"daemon": stack.enter_context(running(Setup(OBJECTS, 1, SIZE, origin.port)))}
            for rival, start in (("nginx", proxies.nginx), ("squid", proxies.squid)):
                if proxies.find(rival):
                    servers[rival] = stack.enter_context(start(origin.port))
            for name, server in servers.items():
                _fetch_all(name, server, must_hit=False)
        os.sched_setaffinity(0, cores[-1:])
        return {kind: _take_turns(servers, request) for kind, request in _REQUESTS.items()}


def _take_turns(servers: dict[str, Server], request: str) -> dict[str, tuple[float, float]]:
    rounds: dict[str, list[tuple[float, float]]] = {name: [] for name in servers}
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        script.write(_SCRIPT % {"objects": OBJECTS, "request": request})
        script.flush()
        for _ in range(ROUNDS):
            for name, server in servers.items():
                _fetch_all(name, server, must_hit=True)
                rounds[name].append(_load(name, server, script.name))
                _fetch_all(name, server, must_hit=True)
    return {
        name: (median(rate for rate, _ in pairs), median(cpu for _, cpu in pairs))
        for name, pairs in rounds.items()
    }


def _fetch_all(name: str, server: Server, must_hit: bool) -> None:
    with contextlib.closing(http.client.HTTPConnection(HOST, server.port, timeout=30)) as client:
        for obj in range(OBJECTS):
            client.request("GET", f"/objects/{obj}")
            response = client.getresponse()
            if response.read() != content(obj, range(SIZE)):
                raise RuntimeError(f"{name} gave the wrong bytes, with status {response.status}")
            status = response.headers["cache-status"] or response.headers["x-cache"] or ""
            if must_hit and "hit" not in status.lower():
                raise RuntimeError(f"{name} gave no hit, but {status!r}")


def _load(name: str, server: Server, script: str) -> tuple[float, float]:
    url, cpu_before = f"http://{HOST}:{server.port}/", server.cpu_seconds()
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}", "-s", script, url]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    figures = re.search(r"(\d+) requests in.*Requests/sec: *([\d.]+)", output, re.DOTALL)
    if not figures or "Non-2xx" in output or "Socket errors" in output:
        raise RuntimeError(f"{name} failed under wrk: {' '.join(output.split())}")
    return float(figures[2]), (server.cpu_seconds() - cpu_before) / int(figures[1]) * 1e6


if __name__ == "__main__":
    print(json.dumps(_compare()))
