"""Selfish caches that share content with their neighbours: Pacifici and Dán, papers C to E."""
