"""Checks of arguments, and the wording that their errors share."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np

from .types import Rng


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggestion(value: object, choices: Iterable[object]) -> str:
    """Return a sentence that offers the closest choice, or nothing."""
    spelled = {str(choice).lower(): choice for choice in choices}
    close = get_close_matches(str(value).lower(), spelled, n=1)
    return f" Did you mean {spelled[close[0]]!r}?" if close else ""


def check_option(name: str, value: object, choices: Collection[Any]) -> None:
    """Refuse a value that is not among the choices."""
    if np.ndim(np.asarray(value, object)) or value not in list(choices):
        raise ValueError(
            f"Unknown {name} {value!r}. Use one of: {listing(map(repr, choices), 30)}."
            + suggestion(value, choices)
        )


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return a whole number of at least ``least``, or refuse the value."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, but it is {value!r}.")
    return int(value)


def check_share(name: str, value: float) -> None:
    """Refuse a value outside (0, 1]."""
    if not 0 < value <= 1:
        raise ValueError(f"{name} must be above 0 and at most 1, but it is {value!r}.")


def spawn_seeds(rng: Rng, count: int) -> list[int]:
    """Draw the seeds of all jobs in advance, so that no result depends on which worker runs which."""
    if isinstance(rng, np.random.RandomState):
        rng = int(rng.randint(2**31))
    return [int(seed) for seed in np.random.default_rng(rng).integers(2**63, size=count)]
