"""Measures of a decomposition: against the data, and against known factors."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..utils.types import Array
from .solution import rebuild

Factors = Sequence[Sequence[Array]]

FLAT = 0.01  # A slack for `resemblances`: columns that vary by much less than a tenth are alike.
COPY = 0.8  # From this product of resemblances on, two components are versions of one.


def unit_rows(rows: Array, centre: bool = False) -> Array:
    """Scale rows to unit norm, with zero for NaN. Their products are congruences, or correlations."""
    seen = ~np.isnan(rows)
    rows = np.where(seen, rows, 0.0)
    size = np.linalg.norm(rows, axis=-1, keepdims=True)
    if centre:
        rows = (rows - rows.sum(-1, keepdims=True) / np.maximum(seen.sum(-1, keepdims=True), 1)) * seen
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    # What centring leaves of a constant row is rounding.
    return np.asarray(rows / np.where(norms > 1e-7 * size, norms, np.inf))


def correlations(first: Array, second: Array) -> Array:
    """Return the Pearson correlation of each row with each other's; a constant row has 0."""
    return np.clip(unit_rows(first, True) @ unit_rows(second, True).T, -1, 1)


def congruences(first: Array, second: Array) -> Array:
    """Return the cosine between each row and each other's."""
    return np.clip(unit_rows(first) @ unit_rows(second).T, -1, 1)


def resemblances(first: Array, second: Array, signed: bool, slack: Array | float = 1e-8) -> Array:
    """Compare each (..., component, row) column with each other's, from 0 for chance to 1, without NaN.

    Nonnegative columns have large cosines by chance, so they are correlated, and opposites are unrelated.
    Signed ones are the same as their negatives. Columns whose variance is below the ``slack`` are alike.
    """
    if signed:
        return np.asarray(np.abs(unit_rows(first) @ unit_rows(second).mT).clip(0, 1))
    centred = []
    for columns in first, second:
        seen, columns = ~np.isnan(columns), unit_rows(columns)
        centred.append(
            seen * (columns - columns.sum(-1, keepdims=True) / seen.sum(-1, keepdims=True).clip(1))
        )
    left, right = (np.square(columns).sum(-1, keepdims=True) for columns in centred)
    products = centred[0] @ centred[1].mT + slack
    return np.asarray((products / np.sqrt((left + slack) * (right.mT + slack))).clip(0, 1))


def fit_score(blocks: Sequence[Array], weights: Sequence[Array], factors: Factors) -> float:
    """Compute the paper's Fit: one minus the relative error, averaged over the blocks.

    Parameters
    ----------
    blocks : sequence of ndarray
        The data. NaN does not count.
    weights, factors : sequence
        Each block's weights, and its (row, component) factor for each mode.

    Returns
    -------
    float
        1 for a perfect model, and 0 for a model of zeros.

    Examples
    --------
    >>> fit_score([np.ones((2, 2))], [np.array([0.75])], [[np.ones((2, 1)), np.ones((2, 1))]])
    0.75
    """
    errors = []
    for block, block_weights, block_factors in zip(blocks, weights, factors, strict=True):
        values = np.asarray(block, float)
        seen = ~np.isnan(values)
        residual = (values - rebuild(block_weights, block_factors))[seen]
        errors.append(np.linalg.norm(residual) / np.linalg.norm(values[seen]))
    return float(1 - np.mean(errors))


def performance_index(factors: Factors, true_factors: Factors) -> float:
    """Compute the paper's PI, the Amari index of unit-norm columns, averaged over blocks and modes.

    Parameters
    ----------
    factors, true_factors : sequence
        For each block, a (row, component) factor for each mode.

    Returns
    -------
    float
        0 when the columns are recovered, whatever their order and scale; at most 1.

    Examples
    --------
    >>> performance_index([[3 * np.eye(4)[:, ::-1]]], [[np.eye(4)]])
    0.0
    """
    indices = []
    for block_factors, block_truth in zip(factors, true_factors, strict=True):
        for factor, truth in zip(block_factors, block_truth, strict=True):
            if factor.shape != truth.shape or factor.shape[1] < 2:
                raise ValueError(
                    f"PI needs factors of one shape with two or more components, not {factor.shape} and "
                    f"{truth.shape}. Use factor_match_score instead."
                )
            mixing = np.abs(np.linalg.pinv(unit_rows(factor.T).T) @ unit_rows(truth.T).T) + 1e-300
            spread = sum((mixing.sum(axis) / mixing.max(axis) - 1).sum() for axis in (0, 1))
            indices.append(spread / (2 * len(mixing) * (len(mixing) - 1)))
    return float(np.mean(indices))


def factor_match_score(factors: Factors, true_factors: Factors) -> float:
    """Compute the product over modes of the cosines between best-matched components, averaged.

    Parameters
    ----------
    factors, true_factors : sequence
        For each block, a (row, component) factor for each mode. The ranks may differ.

    Returns
    -------
    float
        1 when every true component is recovered. A true component without a partner scores 0.

    Examples
    --------
    >>> factor_match_score([[np.eye(2)[:, :1]] * 3], [[np.eye(2)] * 3])
    0.5
    """
    scores = []
    for block_factors, block_truth in zip(factors, true_factors, strict=True):
        by_mode = [congruences(u.T, v.T) for u, v in zip(block_factors, block_truth, strict=True)]
        similarity = np.abs(reduce(np.multiply, by_mode))
        scores.append(similarity[linear_sum_assignment(-similarity)].sum() / similarity.shape[1])
    return float(np.mean(scores))


def psnr(reference: Array, estimate: Array, *, peak: float | None = None) -> float:
    """Compute the peak signal-to-noise ratio.

    Parameters
    ----------
    reference, estimate : ndarray
        The clean values, and their reconstruction.
    peak : float | None
        The largest possible value, such as 255. ``None`` is the largest in ``reference``.

    Returns
    -------
    float
        The ratio in dB.

    Examples
    --------
    >>> round(psnr(np.ones(4), np.full(4, 0.9)), 6)
    20.0
    """
    reference = np.asarray(reference, float)
    error = np.sqrt(np.nanmean(np.square(reference - estimate)))
    peak = np.nanmax(reference) if peak is None else peak
    return float(20 * np.log10(peak / error)) if error else np.inf
