"""One peer of one swarm: a libtorrent session with a single torrent."""

from __future__ import annotations

import asyncio
import shutil
from pathlib import Path
from typing import Any

import libtorrent

from .files import SharedFile
from .messages import PeerSpec
from .plan import HostKind

_HANG_UP_SECONDS = 0.25
_NEVER_SECONDS = 1_000_000
_ALL_ADDRESSES = "0.0.0.0", "255.255.255.255"
_DISABLED = int(libtorrent.enc_policy.disabled)
# A peer talks only to those that the run names, and to those that call it.
_ISOLATION = {
    "enable_dht": False,
    "enable_lsd": False,
    "enable_upnp": False,
    "enable_natpmp": False,
    "enable_incoming_utp": False,
    "enable_outgoing_utp": False,
    "enable_ip_notifier": False,
    "dht_bootstrap_nodes": "",
    "webtorrent_stun_server": "",
}
_TUNING = {
    "alert_mask": int(libtorrent.alert_category.error | libtorrent.alert_category.status),
    "allow_multiple_connections_per_ip": True,
    "in_enc_policy": _DISABLED,
    "out_enc_policy": _DISABLED,
    "listen_queue_size": 128,
    "connections_limit": 1000,
    "torrent_connect_boost": 255,
    # BitTorrent's usual four, chosen anew as often as libtorrent can.
    "unchoke_slots_limit": 4,
    "unchoke_interval": 1,
    "optimistic_unchoke_interval": 1,
    "allowed_fast_set_size": 0,
    # Milliseconds between two shares of the rate limits.
    "tick_interval": 50,
    "rate_limit_ip_overhead": False,
    # Long queues would tie most of a small file to a few peers.
    "request_queue_time": 1,
    "max_out_request_queue": 16,
    "send_redundant_have": False,
    "auto_sequential": False,
    # A cache that gives a swarm nothing for a while is not dead.
    "handshake_timeout": _NEVER_SECONDS,
    "peer_timeout": _NEVER_SECONDS,
    "inactivity_timeout": _NEVER_SECONDS,
    "aio_threads": 0,
    "hashing_threads": 0,
}
# Only its allocation holds the cache back: it chokes nobody, and needs no time to gather speed.
_CACHE_TUNING = {"unchoke_slots_limit": -1, "send_buffer_low_watermark": 1 << 18}


class Peer:
    """`folder` is its own, and new."""

    def __init__(self, spec: PeerSpec, site: HostKind, file: SharedFile, folder: Path) -> None:
        self._folder = folder
        self._file = file
        address = site.address(spec.swarm)
        folder.mkdir()
        self._session = _session(address, site)
        self.endpoint = address, self._session.listen_port()
        if not self.endpoint[1]:
            raise OSError(f"libtorrent cannot listen on {address}")

        torrent = libtorrent.load_torrent_buffer(file.torrent)
        torrent.save_path = str(folder)
        torrent.flags = libtorrent.torrent_flags.apply_ip_filter
        if spec.is_seed:
            file.write_in(folder)
            torrent.flags |= libtorrent.torrent_flags.seed_mode
        if site is HostKind.CACHE:
            self._session.set_ip_filter(_local_peers_only(spec.swarm))
        torrent.upload_limit = _limit(spec.upload)
        torrent.download_limit = _limit(spec.download)
        torrent.peers = spec.neighbours
        self._torrent = self._session.add_torrent(torrent)

    def limit_upload(self, rate: float) -> None:
        self._torrent.set_upload_limit(_limit(rate))

    def has_just_finished(self) -> bool:
        alerts = self._session.pop_alerts()
        for alert in alerts:
            if isinstance(alert, (libtorrent.file_error_alert, libtorrent.torrent_error_alert)):
                raise OSError(alert.message())
        return any(isinstance(alert, libtorrent.torrent_finished_alert) for alert in alerts)

    def has_right_file(self) -> bool:
        return self._file.is_in(self._folder)

    def downloaded_bytes(self) -> int:
        """With the pieces that came twice."""
        return self._torrent.status().total_payload_download

    async def leave(self) -> None:
        self._session.remove_torrent(self._torrent)
        # To end a session that still has connections stalls the whole process for 0.1 s.
        await asyncio.sleep(_HANG_UP_SECONDS)
        del self._torrent, self._session
        shutil.rmtree(self._folder)


def _session(address: str, site: HostKind) -> libtorrent.session:
    settings: Any = {
        **_ISOLATION,
        **_TUNING,
        **(_CACHE_TUNING if site is HostKind.CACHE else {}),
        "listen_interfaces": f"{address}:0",
        "outgoing_interfaces": address,
    }
    parameters = libtorrent.session_params()
    parameters.settings = settings
    # It needs no threads, and what it has written can be read at once.
    parameters.disk_io_constructor = "posix_disk_io_constructor"
    session = libtorrent.session(parameters)
    # Peers with private addresses would otherwise never be choked.
    classes = libtorrent.ip_filter()
    classes.add_rule(*_ALL_ADDRESSES, 1 << libtorrent.session.global_peer_class_id)
    session.set_peer_class_filter(classes)
    return session


def _local_peers_only(swarm: int) -> libtorrent.ip_filter:
    blocked, allowed, local = 1, 0, HostKind.LOCAL.address(swarm)
    rules = libtorrent.ip_filter()
    rules.add_rule(*_ALL_ADDRESSES, blocked)
    rules.add_rule(local, local, allowed)
    return rules


def _limit(rate: float) -> int:
    """To libtorrent, 0 means no limit, and so does any rate that overflows."""
    return max(1, round(min(rate, 1 << 29)))
