"""Warnings of what goes with a tested term, and could pass for its effect."""

import numpy as np
import pandas as pd
from scipy import stats

from ..tensors.labels import Labels
from ..utils.checks import listing
from ..utils.log import warn
from ..utils.types import Array

_LARGE_RATIO = 1.1
_ALPHA = 0.05


def warn_of_trial_counts(labels: Labels, terms: pd.DataFrame) -> None:
    """Warn if the numbers of trials bias the measure, and go with a tested term.

    ``terms`` has a row for each tested block, by position, and a column for each term: levels or numbers.
    `interaction` makes the column of an interaction. Counts go with a term if they differ over it by more
    than a tenth, or by less but consistently.
    """
    if not labels.measure.grows_with_noise:
        return
    counts = pd.to_numeric(labels.column("nave"), errors="coerce")[terms.index].astype(float)
    found = []
    for name, term in terms.items():
        known = (counts > 0) & term.notna()
        if term[known].nunique() < 2 or counts[known].nunique() < 2:
            continue
        subjects = labels.column("subject")[terms.index][known].map(str)
        if description := _imbalance(counts[known], term[known], subjects):
            found.append(f"{name} ({description})")
    if found:
        warn(
            f"The mean number of trials (nave) goes with {'; '.join(found)}. This measure depends on the "
            "number of trials, which can mimic an effect. Equalise the counts, for example with "
            "mne.epochs.equalize_epoch_counts."
        )


def interaction(columns: pd.DataFrame) -> pd.DataFrame:
    """Return the terms that stand for the columns' interaction: their cells, or a slope in each cell."""
    numbers = [name for name, column in columns.items() if _is_measurement(column)]
    name, factors = " × ".join(map(str, columns)), columns.drop(columns=numbers)
    cells = pd.Series([" ".join(map(str, row)) for row in factors.to_numpy(object)], columns.index)
    if not numbers:
        return cells.to_frame(name)
    product = columns[numbers].astype(float)
    if len(numbers) > 1:
        product -= product.mean()
    slopes = {
        f"{name} in {cell}".removesuffix(" in "): own for cell, own in product.prod(axis=1).groupby(cells)
    }
    return pd.DataFrame(slopes, columns.index)


def _is_measurement(term: pd.Series) -> bool:
    return term.dtype.kind in "fiu" and term.nunique() > 2


def _imbalance(counts: pd.Series, term: pd.Series, subjects: pd.Series) -> str:
    """Describe how the counts go with a term, or return nothing if they do not."""
    if _is_measurement(term):
        term = term.astype(float)
        predictors = term.to_frame()
        levels = pd.Series(np.where(term > term.mean(), "its upper range", "its lower range"), term.index)
    else:
        predictors, levels = pd.get_dummies(term.map(str), dtype=float), term
    means = counts.groupby(levels, observed=True).mean()
    # The bias follows the inverse, whose mean can differ where that of the counts does not.
    inverses = (1 / counts).groupby(levels, observed=True).mean()
    is_large = max(means.max() / means.min(), inverses.max() / inverses.min()) > _LARGE_RATIO
    if is_large or _is_consistent(1 / counts, predictors, subjects):
        return listing(f"{count:.0f} in {level}" for level, count in means.items())
    return ""


def _is_consistent(values: pd.Series, predictors: pd.DataFrame, subjects: pd.Series) -> bool:
    """Tell whether the predictors explain the values, either within subjects or between them."""
    table = pd.DataFrame(np.c_[values, predictors])
    table = (table - table.mean()) / table.std()
    by_subject = table.groupby(subjects.to_numpy())
    within, between = table - by_subject.transform("mean"), by_subject.mean()
    parts = (within, len(table) - len(between)), (between - between.mean(), len(between) - 1)
    return any(_p_of_fit(part.to_numpy(), df) < _ALPHA for part, df in parts)


def _p_of_fit(table: Array, df: int) -> float:
    """Test the regression of the first of some standardised columns on the others."""
    vectors, sizes, _ = np.linalg.svd(table[:, 1:], full_matrices=False)
    basis, total = vectors[:, sizes > 1e-8], np.square(table[:, 0]).sum()
    rank = basis.shape[1]
    if not 0 < rank < df or total < 1e-16:
        return 1.0
    return float(stats.beta.sf(np.square(table[:, 0] @ basis).sum() / total, rank / 2, (df - rank) / 2))
