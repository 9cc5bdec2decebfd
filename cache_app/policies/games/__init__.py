"""Selfish caches that share content with their neighbours, after three papers by Pacifici and Dán.

- The convergence paper (`best-reply`): "Convergence in Player-Specific Graphical Resource
  Allocation Games".
- The CDN paper (`local-greedy`, `ac`, `oc`): "Distributed Algorithms for Content Allocation in
  Interconnected Content Distribution Networks".
- The peering paper (`peering`): "Coordinated Selfish Distributed Caching for Peering
  Content-centric Networks".

They share one model of `costs` and one best `reply`.
"""
