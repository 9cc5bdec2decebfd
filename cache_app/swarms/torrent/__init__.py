"""The processes on an emulation's hosts: real BitTorrent peers, by libtorrent."""
