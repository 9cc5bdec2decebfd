"""Which of a plan's chunks are worth a fetch. The others wait for a reply that passes anyway."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from ..catalog import Catalog
from ..placement import size_of


def worth_fetching(
    lacking: Mapping[int, int],
    leaving: Mapping[int, int],
    room: int,
    worth: Callable[[int], float],
    catalog: Catalog,
) -> dict[int, int]:
    """The part of `lacking` that saves more than its fetch costs and what it pushes out saves.

    `leaving` is what the last plan had stored and this one does not want, and `room` the bytes
    that neither has. `worth` is the number of fetches that a copy is expected to save while it
    stays, so a fetch costs 1.
    """
    worths = {obj: worth(obj) for obj in {*lacking, *leaving}}
    victims = sorted(leaving, key=lambda obj: (-worths[obj], obj))
    chosen, victim_worth = {}, 0.0
    for obj in sorted(lacking, key=lambda obj: (-worths[obj], obj)):
        room -= size_of({obj: lacking[obj]}, catalog)
        while room < 0 and victims:
            victim = victims.pop()
            room += size_of({victim: leaving[victim]}, catalog)
            victim_worth = worths[victim]
        if worths[obj] - victim_worth <= 1:
            break
        chosen[obj] = lacking[obj]
    return chosen
