"""Talking to switches: rules, the messages that carry them, and the connections."""
