"""The papers' experiments. Each name is a module here with a `reproduce(study)` function."""

TITLES = {
    "rco": "Kvaternik et al.: reduced consensus optimisation",
    "budget": "Mai et al.: cache sizes under one network-wide budget",
    "fin": "Wang and Kangasharju: fair in-network caching",
}
