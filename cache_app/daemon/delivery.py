"""A user's request in chunks, and the response that is put together for it."""

from __future__ import annotations

import msgspec

from ..catalog import Catalog
from ..chunks import mask_of
from ..http.bodies import LONGEST_WHOLE_BYTES, Body
from ..http.messages import Selection
from ..trails import Trail


class UserRequest(msgspec.Struct, gc=False):
    object: int
    chunks: range
    mask: int
    # The bytes of those chunks, and where the selection lies in them.
    span: range
    within: slice
    is_short: bool
    # This node, or the router at which the user is.
    client: int
    # Whether the response's head must say where every byte came from.
    is_accounted: bool

    @classmethod
    def of(
        cls, selection: Selection, catalog: Catalog, client: int, is_accounted: bool
    ) -> UserRequest:
        obj, chunks = selection.object, catalog.covering(selection.bytes)
        span = catalog.byte_range(obj, chunks)
        skip = selection.bytes.start - span.start
        within, is_short = (
            slice(skip, skip + len(selection.bytes)),
            len(span) <= LONGEST_WHOLE_BYTES,
        )
        return cls(obj, chunks, mask_of(chunks), span, within, is_short, client, is_accounted)


class Delivery(msgspec.Struct):
    body: Body
    # The object's bytes that came by each trail. More may be added while a stream is read.
    parts: list[tuple[range, Trail]]

    def served(self, within: range | None = None) -> dict[Trail, int]:
        """The bytes by trail, of all the parts or of these."""
        sizes: dict[Trail, int] = {}
        for part, trail in self.parts:
            if within is not None:
                part = range(max(part.start, within.start), min(part.stop, within.stop))
            if part:
                sizes[trail] = sizes.get(trail, 0) + len(part)
        return sizes
