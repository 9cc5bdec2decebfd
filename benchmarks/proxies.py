"""nginx and Squid as caching reverse proxies on loopback, each as one process."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from .loopback import HOST, Server

_START_SECONDS = 30

_NGINX = """
daemon off; master_process off; pid {folder}/pid; error_log stderr crit;
events {{ worker_connections 1024; }}
http {{
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000000;
    open_file_cache max=1000 inactive=1h; open_file_cache_valid 1h;
    client_body_temp_path {folder}/body; proxy_temp_path {folder}/proxy;
    fastcgi_temp_path {folder}/fastcgi; uwsgi_temp_path {folder}/uwsgi;
    scgi_temp_path {folder}/scgi;
    proxy_cache_path {folder}/cache keys_zone=objects:10m inactive=1h;
    server {{
        listen {host}:{port};
        location / {{
            proxy_pass http://{host}:{origin};
            proxy_cache objects; proxy_cache_valid 200 1h;
            add_header cache-status $upstream_cache_status;
        }}
    }}
}}
"""

_SQUID = """
http_port {host}:{port} accel defaultsite=origin no-vhost
cache_peer {host} parent {origin} 0 no-query no-digest no-netdb-exchange originserver
never_direct allow all
http_access allow all
cache_mem 64 MB
maximum_object_size_in_memory 1 MB
refresh_pattern . 60 100% 60
access_log none
cache_log /dev/null
pid_filename none
netdb_filename none
client_db off
pinger_enable off
icp_port 0
htcp_port 0
dns_nameservers {host}
visible_hostname localhost
shutdown_lifetime 0 seconds
"""


def find(tool: str) -> str | None:
    """Servers lie in sbin, which a user's PATH may lack."""
    return shutil.which(tool) or shutil.which(tool, path="/usr/sbin:/usr/local/sbin")


def nginx(origin: int) -> contextlib.AbstractContextManager[Server]:
    return _running("nginx", ["-e", "stderr", "-c"], _NGINX, origin)


def squid(origin: int) -> contextlib.AbstractContextManager[Server]:
    # The name keeps its shared memory apart from any other Squid's.
    return _running("squid", ["-N", "-n", f"cachelab{os.urandom(4).hex()}", "-f"], _SQUID, origin)


@contextlib.contextmanager
def _running(tool: str, options: list[str], template: str, origin: int) -> Iterator[Server]:
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="cachelab-") as folder:
        # Squid gives up root before it has finished reading.
        os.chmod(folder, 0o755)
        file = Path(folder, "config")
        file.write_text(template.format(folder=folder, host=HOST, port=port, origin=origin))
        with subprocess.Popen([find(tool) or tool, *options, str(file)], stdout=2) as process:
            try:
                deadline = time.monotonic() + _START_SECONDS
                while not _listens(port):
                    if process.poll() is not None or time.monotonic() > deadline:
                        raise RuntimeError(f"{tool} did not start")
                    time.sleep(0.02)
                yield Server(process, port)
            finally:
                process.terminate()


def _listens(port: int) -> bool:
    with socket.socket() as sock:
        return sock.connect_ex((HOST, port)) == 0
