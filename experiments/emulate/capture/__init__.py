"""Scapy as a third witness: packet captures, their audit, and a probe of the steering."""
