"""Packet captures, an audit of the counters against them, and a probe of the steering."""
