"""Products of stacks of matrices, and of the cores with the factors.

Where a sweep ``pools``, the cores are `weighted_sums`, one per component, and a product has one block.
"""

from collections.abc import Sequence

import numpy as np

from ...utils.compiled import in_place, subroutine
from ...utils.types import Array


@in_place
def place(block: int, stack: Array) -> int:
    """Return where a block is in a stack, which all may share."""
    return block if len(stack) > 1 else 0


@subroutine
def _room(left: Array, right: Array, n_columns: int) -> Array:
    return np.empty((max(len(left), len(right)), left.shape[1], n_columns), np.float32)


@subroutine
def times(left: Array, right: Array) -> Array:
    """Return ``left @ right``."""
    product = _room(left, right, right.shape[2])
    for s in range(len(product)):
        np.dot(left[place(s, left)], right[place(s, right)], product[s])
    return product


@subroutine
def times_transposed(left: Array, right: Array) -> Array:
    """Return ``left @ right.mT``."""
    product = _room(left, right, right.shape[1])
    for s in range(len(product)):
        np.dot(left[place(s, left)], right[place(s, right)].T, product[s])
    return product


@subroutine
def hadamard(left: Array, right: Array) -> Array:
    """Return ``left * right``, where ``right`` may have one row for all."""
    product = _room(left, right, left.shape[2])
    for s in range(len(product)):
        ours, theirs = place(s, left), place(s, right)
        for r in range(left.shape[1]):
            row = r if right.shape[1] > 1 else 0
            for i in range(left.shape[2]):
                product[s, r, i] = left[ours, r, i] * right[theirs, row, i]
    return product


@subroutine
def khatri_rao(left: Array, right: Array) -> Array:
    """Do as `targets.khatri_rao` does, for two factors."""
    outer = _room(left, right, left.shape[2] * right.shape[2])
    _multiply_out(left, right, outer)
    return outer


@in_place
def _multiply_out(left: Array, right: Array, outer: Array) -> None:
    width = right.shape[2]
    for s in range(len(outer)):
        ours, theirs = place(s, left), place(s, right)
        for r in range(left.shape[1]):
            for i in range(left.shape[2]):
                value, row = left[ours, r, i], outer[s, r, i * width :]
                for j in range(width):
                    row[j] = value * right[theirs, r, j]


@subroutine
def reshaped(stack: Array, n_blocks: int, n_rows: int) -> Array:
    """Return the same values as so many matrices of so many rows."""
    return stack.reshape(n_blocks, n_rows, stack.size // (n_blocks * n_rows))


@subroutine
def contracted(partial: Array, factor: Array, is_leading: bool) -> Array:
    """Multiply each component's row, seen as a matrix, by its column: from the left if that leads."""
    product = np.zeros((len(partial), factor.shape[1], partial.shape[2] // factor.shape[2]), np.float32)
    _contract(partial, factor, is_leading, product)
    return product


@in_place
def _contract(partial: Array, factor: Array, is_leading: bool, product: Array) -> None:
    width, size = factor.shape[2], product.shape[2]
    for s in range(len(partial)):
        for r in range(factor.shape[1]):
            out, values, column = product[s, r], partial[s, r], factor[place(s, factor), r]
            if is_leading:
                for j in range(width):
                    value, row = column[j], values[j * size :]
                    for i in range(size):
                        out[i] += value * row[i]
            else:
                for i in range(size):
                    total, row = np.float32(0), values[i * width :]
                    for j in range(width):
                        total += row[j] * column[j]
                    out[i] = total


@subroutine
def scaled_sum(stack: Array, scales: Array, n_blocks: int) -> Array:
    """Multiply rows by (1, component, block) scales, and sum the blocks if only one is wanted."""
    total = np.zeros((n_blocks, stack.shape[1], stack.shape[2]), np.float32)
    for s in range(len(stack)):
        for r in range(stack.shape[1]):
            scale, own = scales[0, r, s], place(s, total)
            for i in range(stack.shape[2]):
                total[own, r, i] += scale * stack[s, r, i]
    return total


@in_place
def scale_rows(pooled: Array, norms: Array) -> None:
    """Multiply each component's row by its norm."""
    for r in range(pooled.shape[1]):
        norm = norms[0, r]
        for i in range(pooled.shape[2]):
            pooled[0, r, i] *= norm


@subroutine
def by_importance(weights: Array, importance: Array) -> Array:
    """Return (1, component, block) weights times the blocks' importance."""
    scaled = np.empty((1, weights.shape[1], len(weights)), np.float32)
    for r in range(weights.shape[1]):
        for s in range(len(weights)):
            scaled[0, r, s] = weights[s, r] * importance[s]
    return scaled


@subroutine
def weighted_sums(cores: Array, weights: Array, importance: Array) -> Array:
    """Return one core for each component, as (1, component, value)."""
    return times(by_importance(weights, importance), reshaped(cores, 1, len(cores)))


@subroutine
def pooled_inner(cores: Array, lowered: Sequence[Array]) -> Array:
    """Return each core's inner products with the rank-one terms, which all blocks share."""
    terms = khatri_rao(lowered[0], khatri_rao(lowered[1], lowered[2]))
    return times_transposed(reshaped(cores, 1, len(cores)), terms)[0]
