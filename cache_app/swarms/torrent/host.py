"""The process that holds one host's peers. The run tells it when each comes and goes."""

from __future__ import annotations

import asyncio
from pathlib import Path

from ...daemon.process import serve_calls
from ...rpc import codec
from ...rpc.channel import spawn
from .files import SharedFile
from .messages import Download, Endpoint, HostSpec, PeerSpec
from .peer import Peer

_LOOK_SECONDS = 0.02


class Host:
    def __init__(self) -> None:
        self._peers: dict[int, Peer] = {}
        self._downloads: dict[int, asyncio.Future[Download | None]] = {}

    def start(self, encoded: bytes) -> None:
        self._spec = spec = codec.decode_as(encoded, HostSpec)
        self._files = [SharedFile(swarm, spec.file_bytes) for swarm in range(spec.swarms)]
        spawn(self._watch_downloads())

    def join(self, encoded: bytes) -> Endpoint:
        spec = codec.decode_as(encoded, PeerSpec)
        folder = Path(self._spec.folder, str(spec.number))
        peer = Peer(spec, self._spec.site, self._files[spec.swarm], folder)
        self._peers[spec.number] = peer
        return peer.endpoint

    async def download(self, number: int) -> Download | None:
        """Answers when the peer has the whole file; with None if it leaves first."""
        if number not in self._peers:
            return None
        self._downloads[number] = asyncio.get_running_loop().create_future()
        return await self._downloads[number]

    async def leave(self, number: int) -> None:
        peer = self._peers.pop(number)
        if number in self._downloads:
            self._downloads.pop(number).set_result(None)
        await peer.leave()

    def limit(self, rates: dict[int, float]) -> None:
        for number, rate in rates.items():
            self._peers[number].limit_upload(rate)

    async def _watch_downloads(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            for number in list(self._downloads):
                peer = self._peers[number]
                if peer.has_just_finished():
                    download = Download(peer.has_right_file(), peer.downloaded_bytes())
                    self._downloads.pop(number).set_result(download)


def main() -> None:
    host = Host()
    serve_calls(
        {name: getattr(host, name) for name in ("start", "join", "download", "leave", "limit")}
    )
