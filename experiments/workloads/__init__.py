"""Workloads: who asks for which object, and when."""

from .trace import Trace
from .zipf import Zipf

Workload = Zipf | Trace
