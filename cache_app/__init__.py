"""One node: its store, eviction, policies and daemon; also the origin and the HTTP client."""
