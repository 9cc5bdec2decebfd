"""The processes on the emulated hosts: a cache daemon for each node, and the origin."""
