from cachelab.cache_app.policies import Policy


class Mine(Policy):
    """Each request moves a copy one cache nearer to its user."""

    def admit(self, request, reply):
        return reply.hops == 1
