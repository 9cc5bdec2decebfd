"""The network: its graph, least-cost paths, addresses, sources and Mininet topology."""
