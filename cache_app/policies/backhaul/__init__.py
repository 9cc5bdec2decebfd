"""Pacifici, Jošilo and Dán, "Distributed Algorithms for Content Caching in Mobile Backhaul
Networks". `tree` is the model, `base` and `procedures` pass messages, and
each algorithm has a file.
"""
