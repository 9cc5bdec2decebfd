"""Speed and size, each beside its target. `./run bench` runs them."""
