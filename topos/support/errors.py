"""The two ways in which cachelab refuses or gives up, and help with wording them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable

_MOST_CHOICES_LISTED = 16


class InputError(Exception):
    """Bad input or a missing requirement. The message names the place and the fix."""


class RunError(Exception):
    """A run that started and could not finish."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that points from a wrong word to the nearest right one, or lists them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    for close in difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[close]!r}?"
    listed = [repr(choice) for choice in by_lower_case.values()]
    if not listed:
        return "Remove it."
    more = ", ..." if len(listed) > _MOST_CHOICES_LISTED else "."
    return f"Choose from {', '.join(listed[:_MOST_CHOICES_LISTED])}{more}"
