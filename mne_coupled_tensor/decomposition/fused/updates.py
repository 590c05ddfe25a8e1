"""The steps of a sweep, as `rules.HALS` takes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...utils.compiled import call_at, in_place, subroutine
from ...utils.types import Array
from ..primitives import hals_weights, normalize_columns
from ..problem.batched import WEIGHT_FLOOR
from ..problem.prior_updates import Centre, Terms
from .products import by_importance, hadamard, place, reshaped, scaled_sum, times, times_transposed

# Above this, raising some of a component's weights to the floor is mere rounding.
_FAINT = 1e6 * WEIGHT_FLOOR


class ModeData(NamedTuple):
    """A `problem.Mode` with its basis."""

    directions: Array  # (block, direction, row)
    leaders: Array
    observed: Array
    is_masked: bool
    free: Array
    signed: bool
    is_peaked: bool
    flat_columns: Array
    has_prior: bool
    update: tuple[int, int]  # The address of the function that improves its columns.
    n_passes: int
    last: Array  # The factor of the sweep before, as it was before momentum carried it on.
    shapes: Array  # Its peaks.


class Weighing(NamedTuple):
    """What the problem says of the blocks and their weights."""

    importance: Array
    energy: Array
    shrinkage: Array  # (block, component)
    pull: Array
    floors: Array
    learns: bool
    signed: bool
    n_passes: int
    last: Array


@in_place
def _clipped(value: float, floor: float, signed: bool) -> float:
    return np.copysign(max(abs(value), floor), value) if signed else max(value, floor)  # type: ignore[no-any-return, unused-ignore]


@in_place
def _carry_on(values: Array, last: Array, momentum: float, floor: float, signed: bool) -> None:
    """Go further in the direction that a vector has moved, and remember where it was."""
    for i in range(len(values)):
        value = _clipped(values[i], floor, signed)
        values[i] = _clipped(value + momentum * (value - last[i]), floor, signed)
        last[i] = value


@subroutine
def _mean_weights(weighing: Weighing, weights: Array) -> Array:
    means, total = np.zeros(weights.shape[1], np.float64), 0.0
    for s in range(len(weights)):
        total += weighing.importance[s]
    for s in range(len(weights)):
        share = weighing.importance[s] / total
        for r in range(len(means)):
            means[r] += share * weights[s, r]
    return means


@subroutine
def _penalties(weighing: Weighing, weights: Array) -> Array:
    """Return what each (block, component) pays, if its columns have unit norm."""
    penalties, means = np.zeros(weights.shape, np.float64), _mean_weights(weighing, weights)
    shrinkage, pull = weighing.shrinkage, weighing.pull
    for s in range(len(weights)):
        own = place(s, shrinkage)
        for r in range(len(means)):
            weight = np.float64(weights[s, r])
            gap = weight - means[r]
            penalties[s, r] = shrinkage[own, r] * weight * weight + pull[r] * gap * gap
    return penalties


@subroutine
def better_weights(
    weighing: Weighing, weights: Array, overlap: Array, inner: Array, momentum: float
) -> Array:
    """Return better weights."""
    weights = weights.copy()
    if not weighing.learns:
        return weights
    shrinkage, rank = weighing.shrinkage, weights.shape[1]
    gram = np.empty((max(len(overlap), len(shrinkage)), rank, rank), np.float32)
    for s in range(len(gram)):
        own, penalty = place(s, overlap), place(s, shrinkage)
        for r in range(rank):
            for q in range(rank):
                gram[s, r, q] = overlap[own, r, q]
            gram[s, r, r] *= 1 + shrinkage[penalty, r] + weighing.pull[r]
    inner, means = inner.copy(), _mean_weights(weighing, weights)
    for s in range(len(weights)):
        for r in range(rank):
            inner[s, r] += weighing.pull[r] * overlap[place(s, overlap), r, r] * means[r]
    hals_weights(weights, gram, inner, weighing.signed, weighing.n_passes)
    _carry_on(
        weights.reshape(weights.size), weighing.last, momentum, np.float32(WEIGHT_FLOOR), weighing.signed
    )
    return weights


@subroutine
def least_squares(
    mode: ModeData, weighing: Weighing, weights: Array, others: Array, product: Array, pools: bool
) -> tuple[Array, Array]:
    """Return a mode's Gram matrices and right-hand sides, given the product of the other modes' ones."""
    (n_blocks, rank, _), scaled = mode.flat_columns.shape, by_importance(weights, weighing.importance)
    if pools:
        gram = hadamard(times(scaled, weights.reshape(1, len(weights), rank)), others)
        rhs = times(product, mode.directions)
    else:
        gram = np.zeros((n_blocks, rank, rank), np.float32)
        if len(mode.directions) == 1:
            rhs = times(scaled_sum(product, scaled, n_blocks), mode.directions)
        else:
            rhs = scaled_sum(times(product, mode.directions), scaled, n_blocks)
    penalties = _penalties(weighing, weights)
    for s in range(len(weights)):
        own, theirs = place(s, gram), place(s, others)
        for r in range(rank):
            scale = scaled[0, r, s]
            for q in range(0 if pools else rank):
                gram[own, r, q] += scale * weights[s, q] * others[theirs, r, q]
            gram[own, r, r] += weighing.importance[s] * penalties[s, r] * others[theirs, r, r]
    return gram, rhs


@subroutine
def better_factor(mode: ModeData, factor: Array, gram: Array, rhs: Array, momentum: float) -> Array:
    """Improve a factor in place, and return the norms that it shed."""
    step = factor, gram, rhs, mode.leaders, mode.observed, mode.free
    if len(mode.free) and mode.is_peaked:
        call_at(mode.update, (*step, mode.shapes))
    elif len(mode.free):
        call_at(mode.update, (*step, mode.signed, mode.n_passes))
    norms = normalize_columns(factor, mode.flat_columns)
    _carry_factor_on(mode, factor, momentum)
    return norms


@subroutine
def better_under_prior(
    mode: ModeData, terms: Terms, centre: Centre, factor: Array, gram: Array, rhs: Array, momentum: float
) -> Array:
    """Do likewise, but return signs. A change of sign voids the momentum."""
    signs = np.empty(factor.shape[:2], np.float32)
    call_at(mode.update, (terms, centre, factor, gram, rhs, mode.observed, mode.free, signs))
    if not terms.is_rigid:
        _carry_factor_on(mode, factor, np.float32(0) if has_flipped(signs) else momentum)
    return signs


@in_place
def has_flipped(signs: Array) -> bool:
    """Tell whether any (block, component) has changed its sign."""
    for s in range(len(signs)):
        for r in range(signs.shape[1]):
            if signs[s, r] < 0:
                return True
    return False


@subroutine
def _carry_factor_on(mode: ModeData, factor: Array, momentum: float) -> None:
    if not mode.is_peaked:
        _carry_on(factor.reshape(factor.size), mode.last, momentum, np.float32(0), mode.signed)
        normalize_columns(factor, mode.flat_columns)


@subroutine
def gram_of(mode: ModeData, factor: Array) -> Array:
    """Return the inner products of the columns, over each block's observed rows."""
    seen = hadamard(factor, reshaped(mode.observed, len(factor), 1)) if mode.is_masked else factor
    return times_transposed(seen, factor)


@in_place
def take_over(weights: Array, norms: Array, weighing: Weighing) -> bool:
    """Move the columns' norms into the weights. Tell whether the floor now shapes some component."""
    is_faint = False
    for r in range(weights.shape[1]):
        is_alive = False
        for s in range(len(weights)):
            weight = weights[s, r] * norms[place(s, norms), r]
            weights[s, r] = _clipped(weight, weighing.floors[s], weighing.signed)
            is_alive |= abs(weight) * weighing.importance[s] > _FAINT
        is_faint |= not is_alive
    return is_faint


@subroutine
def measure(
    weighing: Weighing, weights: Array, grams: Sequence[Array], inner: Array
) -> tuple[Array, Array, float]:
    """Return the overlap of the terms, a row of squared residuals and one of penalties, and the cost."""
    (n_blocks, rank), overlap = weights.shape, hadamard(hadamard(grams[0], grams[1]), grams[2])
    costs, penalties, total = np.zeros((2, n_blocks), np.float64), _penalties(weighing, weights), 0.0
    for s in range(n_blocks):
        own, residual, penalty = place(s, overlap), weighing.energy[s], 0.0
        for r in range(rank):
            modelled = 0.0
            for q in range(rank):
                modelled += np.float64(weights[s, q]) * overlap[own, r, q]
            residual -= weights[s, r] * (2 * inner[s, r] - modelled)
            penalty += penalties[s, r] * overlap[own, r, r]
        costs[0, s], costs[1, s] = max(residual, 0.0), penalty
        total += weighing.importance[s] * (costs[0, s] + penalty)
    return overlap, costs, total
