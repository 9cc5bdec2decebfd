"""An ISP's cache that shares its upload bandwidth among peer-to-peer swarms.

After Pacifici, Lehrieder and Dán, "Cache Bandwidth Allocation for P2P File Sharing Systems to
Minimize Inter-ISP Traffic". These three names are all that an allocator needs.
"""

from .base import Allocator, Peers, Swarm

__all__ = ["Allocator", "Peers", "Swarm"]
