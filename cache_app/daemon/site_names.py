"""What a daemon knows of the site's paths: its `Names`, joined to the network and the catalogue."""

from __future__ import annotations

import time

from cachelab.topos.addresses import MAX_OBJECT_BYTES

from ..catalog import Catalog
from ..site import Site
from .cache import UpstreamError
from .names import Answer, Description, Inquirer, Names, Question, describe_file, key_of


class SiteNames(Names):
    """An object of the user's server has no size in the catalogue until it has been described."""

    def __init__(
        self, node: int, origin: int, catalog: Catalog, site: Site, inquirer: Inquirer
    ) -> None:
        super().__init__(node, self._inquire)
        self._origin = origin
        self._catalog = catalog
        self._site = site
        self._inquirer = inquirer
        self._started = time.time()
        self._described: set[int] = set()

    def of_file(self, obj: int) -> Description:
        """Or of a made-up object."""
        known = self.known(key_of(self._site.target(obj)))
        if known is None:
            known = describe_file(self._site, obj, self._catalog.sizes[obj], self._started)
            self.learn(known)
        return known

    def stored_answer(self, question: Question) -> Answer | None:
        if not self._site.server_port:
            obj = self._site.object_at(question.target)
            if obj is not None and obj < len(self._catalog):
                self.of_file(obj)
        return super().stored_answer(question)

    def lacks(self, obj: int) -> bool:
        return bool(self._site.server_port) and obj not in self._described

    async def describe(self, obj: int) -> None:
        """For an object that passes this cache, though the question about it went another way."""
        description = (await self._inquire(Question(object=obj), None)).description
        if description.object != obj:
            raise UpstreamError(f"the origin does not describe object {obj}")
        self.learn(description)

    async def _inquire(self, question: Question, _: Description | None) -> Answer:
        about = question.target[:200] or question.object
        try:
            answer = await self._inquirer.ask(question)
        except OSError as error:
            raise UpstreamError(f"{about!r}: {error}") from error
        obj, size = answer.description.object, answer.description.size
        is_object = obj is not None and 0 <= obj < len(self._catalog) and size > 0
        nodes = [answer.source, *(node for node, _ in answer.forwards)]
        if not (
            (is_object if obj is not None else answer.description.ticket)
            and 0 <= size <= MAX_OBJECT_BYTES
            and all(0 <= node <= self._origin for node in nodes)
        ):
            raise UpstreamError(f"{about!r}: the answer names no object")
        if obj is not None and self.lacks(obj):
            self._described.add(obj)
            self._catalog.sizes[obj] = size
        return answer
