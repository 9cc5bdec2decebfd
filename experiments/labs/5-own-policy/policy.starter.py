from cachelab import Policy


class Mine(Policy):
    """Stores a passing reply with probability `p`. Each node has an instance of its own."""

    # An annotated attribute is a parameter: --set policy.mine.p=0.1
    p: float = 1.0

    def start(self):
        """Before any traffic. Set up this node's state here."""

    def on_request(self, request):
        """A request for request.object has reached this node, whether it will hit or miss."""

    def admit(self, request, reply):
        """A reply passes down. True stores it, and a full cache evicts by LRU.

        self.node.held() has the stored objects as its keys, and self.node.drop(obj) removes one.
        There is room for self.node.capacity // self.node.catalog.sizes[0] objects.
        """
        return self.node.random.random() < self.p
