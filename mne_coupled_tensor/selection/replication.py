"""What it takes for a component to replicate: its shape comes back in other subjects, and so does its sign.

The shape is not enough. Noise has favourite places and times too, but it points either way.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..decomposition.problem.constraints import Constraints
from ..tensors.labels import Labels
from ..utils.types import Array
from .matching import Profiles, best_match

REPLICATES = 0.5  # The least similarity above chance. White noise stays far below it.
_ALPHA, _HALF_ALPHA = 0.01, 0.05  # Strict, since the columns were fitted to the same subjects.
_SAME_MAP, _TOUCHING = 0.85, 0.4  # Of slices of one wave. Bumps of that cosine still add up to one peak.


class Polarity(NamedTuple):
    """The test that weights have one sign: in everyone, or in some condition or stratum."""

    subjects: Array  # For each block, as a number.
    cells: Array
    is_signed: bool

    @classmethod
    def of(cls, labels: Labels, stratify: str | None, constraints: Constraints) -> "Polarity":
        """Give a number to each subject, and to each cell of conditions and strata."""
        names = ["condition"] if stratify is None else ["condition", stratify]
        cells = pd.MultiIndex.from_arrays([labels.column(name).map(str) for name in names]).factorize()[0]
        return cls(pd.factorize(labels.column("subject").map(str))[0], cells, constraints.signed_weights)

    def p(self, weights: Array, blocks: Array | slice = slice(None)) -> Array:
        """Return each component's p, given its weights in these blocks."""
        if not self.is_signed:
            return np.zeros(weights.shape[1])
        subjects, cells = self.subjects[blocks], self.cells[blocks]
        masks = cells == np.unique(cells)[:, None]
        by_cell = [len(masks) * _p_of_mean(weights[mask], subjects[mask]) for mask in masks]
        return np.asarray(np.fmin.reduce([_p_of_mean(weights, subjects), *by_cell]))


def _p_of_mean(weights: Array, subjects: Array) -> Array:
    """Test the subjects' means against zero. NaN marks a block that lacks a component."""
    sums, counts = np.zeros((2, subjects.max() + 1, weights.shape[1]))
    np.add.at(sums, subjects, np.nan_to_num(weights))
    np.add.at(counts, subjects, ~np.isnan(weights))
    with np.errstate(divide="ignore", invalid="ignore"):
        means, n = sums / counts, np.count_nonzero(counts, 0)
        mean = np.nansum(means, 0) / n
        error = np.sqrt(np.nansum((means - mean) ** 2, 0) / (n - 1) / n)
        return np.asarray(2 * special.stdtr(n - 1, -np.abs(mean) / error))


def replicates(above_chance: Array, p_of_polarity: Array) -> Array:
    """Tell which of a model's components replicate."""
    return np.asarray((above_chance >= REPLICATES) & (p_of_polarity * len(above_chance) < _ALPHA))


def count_shared(halves: list[Profiles], p_of_polarity: list[Array], threshold: float) -> int:
    """Count the distinct components that two halves of the subjects share."""
    resemblance = halves[0].resemblance(halves[1])
    rows, columns = best_match(resemblance)
    has_sign = np.maximum(p_of_polarity[0][rows], p_of_polarity[1][columns]) < _HALF_ALPHA
    maps, courses = halves[0].take(rows[has_sign & (resemblance[rows, columns] >= threshold)]).closeness()
    is_slice = (maps > _SAME_MAP) & (courses > _TOUCHING)
    return int((~np.triu(is_slice, 1).any(0)).sum())
