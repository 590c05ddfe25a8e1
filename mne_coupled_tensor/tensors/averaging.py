"""The mean of several blocks, as one of MNE's objects."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..utils.types import Array
from .labels import Labels


def averaged(
    labels: Labels, key: int | str, values_of: Callable[[int], Array], wrap: Callable[[Array, int], Any]
) -> Any:
    """Average the blocks that a key selects, one at a time, each value over the blocks that have it.

    As in MNE's grand average, ``nave`` then counts the blocks.
    """
    blocks = labels.select(key).tolist()
    if not blocks:
        raise ValueError(f"{key!r} selects no block. Pass a position, a name or a query.")
    first = wrap(values_of(blocks[0]), blocks[0])
    if len(blocks) == 1:
        return first
    total, count = np.zeros((2, len(labels.info.ch_names), len(labels.freqs), len(labels.times)))
    length = 0
    for values in map(values_of, blocks):
        length, is_known = max(length, values.shape[2]), np.isfinite(values)
        total[..., : values.shape[2]] += np.where(is_known, values, 0)
        count[..., : values.shape[2]] += is_known
    mean = total / np.where(count > 0, count, np.nan)
    return labels.to_mne(mean[..., :length], f"Mean of {key}", len(blocks))
