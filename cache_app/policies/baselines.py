"""The policies that decide from a passing reply alone."""

from typing import Annotated

from msgspec import Meta

from .base import Policy, unconditional
from .traffic import Reply, Request


class NoCache(Policy):
    """No caching: the origin serves everything."""

    routing = "direct"


class LeaveCopyEverywhere(Policy):
    """Leave copy everywhere: every cache between the server and the user stores the reply."""

    @unconditional
    def admit(self, request: Request, reply: Reply) -> bool:
        return True


class LeaveCopyDown(Policy):
    """Leave copy down: only the first cache below the server stores the reply."""

    def admit(self, request: Request, reply: Reply) -> bool:
        return reply.hops == 1


class Bernoulli(Policy):
    """Each cache between the server and the user stores the reply with probability `p`."""

    p: Annotated[float, Meta(ge=0, le=1, description="the chance that a cache stores")] = 0.2

    def admit(self, request: Request, reply: Reply) -> bool:
        return self.node.random.random() < self.p


class Edge(LeaveCopyEverywhere):
    """Only the user's own cache is asked and filled; a miss goes straight to the origin."""

    routing = "direct"


class NearestReplica(LeaveCopyEverywhere):
    """Nearest-replica routing: the cheapest holder serves, and the user's own cache stores."""

    routing = "nearest"
