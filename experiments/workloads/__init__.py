"""Workloads: who asks for which object, and when."""

from .poisson import Phase, Poisson
from .trace import Trace

Workload = Poisson | Trace

__all__ = ["Phase", "Poisson", "Trace", "Workload"]
