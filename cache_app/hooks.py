"""Tells whether a policy or an eviction has a hook of its own."""

from __future__ import annotations

from collections.abc import Callable


def overrides(instance: object, hook: Callable[..., object]) -> bool:
    """`hook` is the base class's, such as `Policy.admit`.

    The instance is asked, not its class, so `self.admit = ...` counts too.
    """
    return getattr(getattr(instance, hook.__name__), "__func__", None) is not hook
