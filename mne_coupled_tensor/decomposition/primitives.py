"""The few loops that NumPy cannot run quickly."""

import numpy as np

from ..utils.compiled import compiled, in_place
from ..utils.types import Array


@compiled
def survey(values: Array) -> tuple[float, int]:
    """Return the sum of squares of a vector, and how many of its values are negative or NaN."""
    squares, n_bad = 0.0, 0
    for i in range(len(values)):
        value = np.float64(values[i])
        squares += value * value
        n_bad += not value >= 0
    return squares, n_bad


@compiled
def scale_into(out: Array, values: Array, scale: float) -> None:
    """Write a scaled vector, with zeros for NaN."""
    for i in range(len(values)):
        value = values[i] * scale
        out[i] = value if value == value else 0.0


@in_place
def _descent(factor: Array, gram: Array, rhs: Array, s: int, r: int, out: Array) -> None:
    """Write the negative gradient of one block's column."""
    rank, size = factor.shape[1], factor.shape[2]
    for i in range(size):
        out[i] = rhs[s, r, i]
    # Four columns at a time spare three of four loads and stores of the sum.
    for q in range(0, rank - 3, 4):
        a, b, c, d = gram[s, r, q], gram[s, r, q + 1], gram[s, r, q + 2], gram[s, r, q + 3]
        for i in range(size):
            out[i] -= (a * factor[s, q, i] + b * factor[s, q + 1, i]) + (
                c * factor[s, q + 2, i] + d * factor[s, q + 3, i]
            )
    for q in range(rank - rank % 4, rank):
        a = gram[s, r, q]
        for i in range(size):
            out[i] -= a * factor[s, q, i]


@compiled
def hals_columns(
    factor: Array,
    gram: Array,
    rhs: Array,
    leaders: Array,
    observed: Array,
    free: Array,
    signed: bool,
    n_passes: int,
) -> None:
    """Minimise over each free column in turn, summing over the blocks that share it."""
    n_blocks, _, size = factor.shape
    step = np.empty((n_blocks, size), factor.dtype)
    curvature = np.empty((n_blocks, size), factor.dtype)
    descent = np.empty(size, factor.dtype)
    zero = factor.dtype.type(0)
    for _ in range(n_passes):
        for r in free:
            is_shared = False
            for s in range(n_blocks):
                is_shared |= leaders[r, s] != s
            for s in range(n_blocks):
                _descent(factor, gram, rhs, s, r, descent)
                leader, diagonal = leaders[r, s], gram[s, r, r]
                if not is_shared:
                    for i in range(size):
                        value = factor[s, r, i] + descent[i] / diagonal
                        is_seen = observed[s, i] * diagonal > 0
                        factor[s, r, i] = value if is_seen & ((value > 0) | signed) else zero
                elif leader == s:
                    for i in range(size):
                        step[s, i] = observed[s, i] * descent[i]
                        curvature[s, i] = observed[s, i] * diagonal
                else:
                    for i in range(size):
                        step[leader, i] += observed[s, i] * descent[i]
                        curvature[leader, i] += observed[s, i] * diagonal
            for s in range(n_blocks if is_shared else 0):
                leader = leaders[r, s]
                if leader == s:
                    for i in range(size):
                        value = factor[s, r, i] + step[s, i] / curvature[s, i]
                        step[s, i] = value if (curvature[s, i] > 0) & ((value > 0) | signed) else zero
                for i in range(size):
                    factor[s, r, i] = step[leader, i]


@compiled
def column_targets(
    factor: Array, gram: Array, rhs: Array, leaders: Array, observed: Array, r: int
) -> tuple[Array, Array]:
    """Return what one component's columns should be, times their curvatures; and those curvatures.

    Both are summed into the leaders' rows. A row that a block lacks asks to stay as it is.
    """
    n_blocks, _, size = factor.shape
    targets, curvatures = np.zeros((n_blocks, size), np.float64), np.zeros(n_blocks, np.float64)
    descent = np.empty(size, factor.dtype)
    for s in range(n_blocks):
        _descent(factor, gram, rhs, s, r, descent)
        leader, diagonal = leaders[r, s], gram[s, r, r]
        curvatures[leader] += diagonal
        for i in range(size):
            targets[leader, i] += observed[s, i] * descent[i] + diagonal * factor[s, r, i]
    return targets, curvatures


@compiled
def hals_weights(weights: Array, gram: Array, rhs: Array, signed: bool, n_passes: int) -> None:
    """Do as `hals_columns` does for columns of one row that nobody shares."""
    n_blocks, rank = weights.shape
    for _ in range(n_passes):
        for r in range(rank):
            for s in range(n_blocks):
                own, descent = min(s, len(gram) - 1), rhs[s, r]
                for q in range(rank):
                    descent -= gram[own, r, q] * weights[s, q]
                if gram[own, r, r] > 0:
                    value = weights[s, r] + descent / gram[own, r, r]
                    weights[s, r] = value if signed else max(value, 0)


@compiled
def normalize_columns(factor: Array, fallback: Array) -> Array:
    """Scale columns to unit norm in place and return the norms. An empty column restarts at the fallback."""
    n_blocks, rank, size = factor.shape
    norms = np.empty((n_blocks, rank), factor.dtype)
    for s in range(n_blocks):
        for r in range(rank):
            squares = 0.0
            for i in range(size):
                value = np.float64(factor[s, r, i])
                squares += value * value
            norms[s, r] = np.sqrt(squares)
            if squares > 1e-40:
                inverse = factor.dtype.type(1 / norms[s, r])
                for i in range(size):
                    factor[s, r, i] *= inverse
            else:
                for i in range(size):
                    factor[s, r, i] = fallback[s, r, i]
    return norms
