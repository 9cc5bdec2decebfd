"""Where a capture's files lie. Their names hold numbers alone, never a node's label."""

from cachelab.topos.network import Link, Network

FOLDER = "capture"


def captured_links(network: Network) -> list[Link]:
    """Each is watched at its source, so outbound frames go from source to target."""
    return [*network.links, *network.origin_links]


def file_name(position: int, link: Link) -> str:
    """`2-s1-s5.pcapng` is the link of the first and fifth switches under the second policy."""
    return f"{position + 1}-s{link.source + 1}-s{link.target + 1}.pcapng"
