"""The papers' experiments. Each name is a module here with a `reproduce(study)` function."""

TITLES = {
    "rco": "Kvaternik et al.: reduced consensus optimisation",
    "budget": "Mai et al.: cache sizes under one network-wide budget",
    "fin": "Wang and Kangasharju: fair in-network caching",
    "backhaul": "Pacifici, paper A: caching in mobile backhaul networks",
    "swarms": "Pacifici, paper B: cache bandwidth among peer-to-peer swarms",
    "replication": "Pacifici, paper C: convergence in replication games",
    "compensation": "Pacifici, paper D: compensation among interconnected CDNs",
    "peering": "Pacifici, paper E: selfish caching in peering networks",
}
