"""The swarms workload: its scenario, its two backends and its results."""
