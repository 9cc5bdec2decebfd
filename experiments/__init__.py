"""Scenarios, workloads, the two backends, metrics and output. The Python API is `run`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cachelab.topos.support.errors import InputError, RunError

if TYPE_CHECKING:
    from .api import Results, run
    from .attachment import attach

__all__ = ["InputError", "Results", "RunError", "attach", "run"]

# Hidden from editors, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that `cachelab --help` does not wait for NumPy.
        if name in __all__:
            module = ".attachment" if name == "attach" else ".api"
            return getattr(import_module(module, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
