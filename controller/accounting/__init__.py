"""The wire account: what the switches' counters count, and the metrics from them."""
