"""The paper's five sets of swarms: the four of Table 2, and that of section 6.3."""

from typing import NamedTuple

from .schema import GroupSection, Mix

_SWARMS = 12
_DECAYING_SWARMS = 26


class Preset(NamedTuple):
    description: str
    groups: list[GroupSection]
    # Arrivals per second, over all swarms and both ISPs.
    rate: float = 0.5
    decay: float | None = None


MIXES: dict[Mix, Preset] = {
    "unif": Preset(
        "The paper's unif,1:10: 12 equal swarms with ten remote peers to each local one.",
        [GroupSection(count=_SWARMS)],
    ),
    "zipf": Preset(
        "zipf,1:10: the same, with the sizes falling as 1/rank.",
        [GroupSection(weight=1 / rank) for rank in range(1, _SWARMS + 1)],
    ),
    "mixed": Preset(
        "unif,1:1+1:10: 12 equal swarms, of which two are half local.",
        [GroupSection(count=10), GroupSection(count=2, remote=1)],
    ),
    "het": Preset(
        "het,2:2+1:10: four large swarms that are mostly remote, and 11 small ones, half local.",
        [GroupSection(count=4, weight=11), GroupSection(count=11, weight=4, remote=1)],
    ),
    "decaying": Preset(
        "A new swarm every 15 minutes, whose arrivals decay; every eighth is half local.",
        [GroupSection(remote=10 if n % 8 else 1, start=900 * n) for n in range(_DECAYING_SWARMS)],
        rate=_DECAYING_SWARMS / 8,
        decay=4000,
    ),
}
