from cachelab import Policy


class Mine(Policy):
    """Every cache that a reply passes stores it."""

    def admit(self, request, reply):
        # reply.hops is 1 at the first cache below whoever served the request, 2 at the next, ...
        return True
