"""Which rules each switch needs, so that a miss reaches the right server."""
