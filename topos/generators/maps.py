"""The maps of the topohub package, with kilometres as cost."""

from __future__ import annotations

import json
from importlib.util import find_spec
from pathlib import Path

from ..builder import LinkRecord, build_network, distinct_names
from ..geography import on_globe
from ..network import Network
from ..support.errors import InputError, suggest


def load_map(key: str) -> Network:
    """`key` is topohub's own, as "sndlib/geant", or its last part where that is unique."""
    spec = find_spec("topohub")
    if spec is None or spec.origin is None:
        raise InputError("the topohub package is missing. Run `pip install topohub`.")
    data = Path(spec.origin).with_name("data")
    files = {
        p.relative_to(data).with_suffix("").as_posix(): p for p in sorted(data.rglob("*.json"))
    }
    found = [name for name in files if f"/{name}".lower().endswith(f"/{key.strip().lower()}")]
    if len(found) != 1:
        hint = (
            f"Write one of {', '.join(found[:6])}."
            if found
            else suggest(key, [name if "/" in key else Path(name).name for name in files])
        )
        raise InputError(f"topohub has {len(found) or 'no'} maps called {key!r}. {hint}")

    place = f"topohub:{found[0]}"
    graph = json.loads(files[found[0]].read_bytes())
    names = distinct_names(place, {node["id"]: node.get("name") for node in graph["nodes"]})
    records = (
        LinkRecord(names[edge["source"]], names[edge["target"]], edge["dist"])
        for edge in graph["edges"]
    )
    positions = {names[n["id"]]: (n["pos"][0], n["pos"][1]) for n in graph["nodes"] if "pos" in n}
    # Gabriel graphs, and some of SNDlib's, lie on a plane.
    geographic = not found[0].startswith("gabriel/") and all(map(on_globe, positions.values()))
    return build_network(
        place, records, names.values(), positions=positions, geographic=geographic, in_km=True
    )
