"""Checks the placements that policies return, and puts them in one form."""

from __future__ import annotations

from collections.abc import Mapping

from .catalog import Catalog
from .chunks import mask_of, runs
from .policies import Placement


class PolicyError(Exception):
    """A policy broke a rule of the interface."""


def to_masks(placement: Placement, catalog: Catalog) -> dict[int, int]:
    """The wanted set of chunks, by object."""
    masks = {}
    for item in placement:
        obj = int(item)
        if not 0 <= obj < len(catalog):
            raise PolicyError(f"it placed object {obj}, but objects are 0 to {len(catalog) - 1}")
        whole = catalog.chunks(obj)
        mask = mask_of(placement[item] if isinstance(placement, Mapping) else whole)
        past_last_chunk = mask >> len(whole)
        if past_last_chunk:
            raise PolicyError(
                f"it placed chunk {mask.bit_length() - 1} of object {obj}, "
                f"whose chunks are 0 to {len(whole) - 1}"
            )
        if mask:
            masks[obj] = mask
    return masks


def size_of(masks: Mapping[int, int], catalog: Catalog) -> int:
    return sum(catalog.bytes_in(obj, run) for obj, mask in masks.items() for run in runs(mask))
