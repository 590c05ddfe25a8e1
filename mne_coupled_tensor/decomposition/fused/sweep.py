"""The sweep, and the arrays that it needs in the one form that it is compiled for."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ...utils.compiled import address_of, compiled, subroutine
from ...utils.types import Array
from ..data.targets import StackedCore, Target
from ..primitives import hals_columns
from ..problem.batched import Mode, Problem
from ..problem.peak_shapes import hals_peaks, no_shapes
from ..problem.prior_updates import Centre, Terms, update_columns
from ..problem.priors import Prior
from ..solver.rules import HALS
from .products import (
    contracted,
    hadamard,
    khatri_rao,
    pooled_inner,
    scale_rows,
    times,
    times_transposed,
    weighted_sums,
)
from .updates import (
    ModeData,
    Weighing,
    better_factor,
    better_under_prior,
    better_weights,
    gram_of,
    has_flipped,
    least_squares,
    measure,
    take_over,
)

# Stand-ins, of the types that the sweep passes to the updates of the columns.
_STACK, _MATRIX = np.ones((1, 1, 1), np.float32), np.ones((1, 1), np.float32)
_LEADERS, _FREE = np.zeros((1, 1), np.intp), np.zeros(1, np.intp)
_STEP = _STACK, _STACK, _STACK  # The factor, the Gram matrices and the right-hand sides.


class FusedSweep:
    """The sweeps of one run."""

    @staticmethod
    def suits(target: Target, problem: Problem) -> bool:
        """Tell whether this kind of sweep can do the work."""
        is_tucker = isinstance(target.core, StackedCore) and target.bases is not None
        return is_tucker and len(problem.modes) == 3 and problem.dtype == np.float32

    def __init__(self, target: Target, problem: Problem) -> None:
        assert isinstance(target.core, StackedCore)
        assert target.bases is not None
        (n_blocks, rank), stack = problem.ties.active.shape, target.core.stack
        self.first_weights: Array | None = None
        modes = tuple(
            ModeData(
                directions=_plain(basis.mT),
                leaders=_plain(mode.leaders, np.intp),
                observed=_plain(mode.observed),
                is_masked=mode.is_masked,
                free=_plain(mode.free, np.intp),
                signed=bool(mode.signed),
                is_peaked=bool(mode.is_peaked),
                flat_columns=_plain(mode.flat_columns),
                has_prior=n in problem.priors,
                update=_update_of(mode, problem.priors.get(n)),
                n_passes=HALS.PASSES,
                last=np.zeros(mode.flat_columns.size, np.float32),
                shapes=no_shapes(*mode.flat_columns.shape[:2]),
            )
            for n, (basis, mode) in enumerate(zip(target.bases, problem.modes))
        )
        shrinkage = np.zeros((1, rank)) + (0 if problem.shrinkage is None else problem.shrinkage)
        weighing = Weighing(
            importance=_plain(problem.importance, float),
            energy=_plain(target.energy, float),
            shrinkage=_plain(shrinkage),
            pull=_plain(np.zeros(rank) + problem.pull),
            floors=_plain(np.zeros(n_blocks) + problem.weight_floor.ravel()),
            learns=problem.fixed_weights is None,
            signed=bool(problem.weight_mode.signed),
            n_passes=HALS.PASSES,
            last=np.zeros(n_blocks * rank, np.float32),
        )
        # Whether each mode and the weights know where they last were, as momentum needs.
        remembers = np.zeros(4, np.float32)
        self.fixed = _plain(stack.reshape(*stack.shape[:2], -1)), modes, weighing, remembers
        self.priors = problem.priors

    def __call__(
        self,
        weights: Array,
        factors: Sequence[Array],
        lowered: Sequence[Array],
        grams: Sequence[Array],
        overlap: Array,
        inner: Array,
        centres: Mapping[int, Centre],
        *,
        momentum: float,
    ) -> tuple[Any, ...]:
        """Return these six after one sweep, then the residuals, the penalties, the cost and the centres."""
        if self.first_weights is None or weights is self.first_weights:  # The first sweep may be repeated.
            self.first_weights, by_mode = weights, (factors, lowered, grams)
            weights, overlap, inner = map(_plain, (weights, overlap, inner))
            factors, lowered, grams = (tuple(map(_plain, parts)) for parts in by_mode)
        alike = None
        if self.priors:
            centres = {n: _copied(own) for n, own in centres.items()}
            priors = {n: (prior.terms, centres[n]) for n, prior in self.priors.items()}
            # Numba indexes a tuple only if its items are alike, so a mode without a prior gets another's.
            alike = tuple(priors.get(n, priors[min(priors)]) for n in range(3))
        model = weights, factors, lowered, grams, overlap, inner
        *model, costs, cost = fused_sweep(*self.fixed, *model, alike, np.float32(momentum))
        return *model, costs[0], costs[1], cost, centres


def _plain(values: Array, dtype: Any = np.float32) -> Array:
    """Give an array the one type that the sweep is compiled for. Workers get theirs read-only."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.writeable else values.copy()


def _copied(centre: Centre) -> Centre:
    return Centre(np.array(centre.columns, float, order="C"), np.array(centre.steps, np.intp, order="C"))


def _update_of(mode: Mode, prior: Prior | None) -> Any:
    """Return the address of the function that improves a mode's columns, if they may change."""
    if prior is None:
        return _free_update(mode.is_peaked) if len(mode.free) else (0, 0)
    centre, signs = _copied(Centre(_STACK, _LEADERS)), _MATRIX
    return address_of(update_columns, prior.terms, centre, *_STEP, _MATRIX, _FREE, signs)


@cache
def _free_update(is_peaked: bool) -> Any:
    if is_peaked:
        return address_of(hals_peaks, *_STEP, _LEADERS, _MATRIX, _FREE, no_shapes(1, 1))
    return address_of(hals_columns, *_STEP, _LEADERS, _MATRIX, _FREE, False, HALS.PASSES)


@compiled
def fused_sweep(
    cores: Array,
    modes: Sequence[ModeData],
    weighing: Weighing,
    remembers: Array,
    weights: Array,
    factors: Sequence[Array],
    lowered: Sequence[Array],
    grams: Sequence[Array],
    overlap: Array,
    inner: Array,
    priors: Sequence[tuple[Terms, Centre]] | None,
    momentum: float,
) -> tuple[Any, ...]:
    """Sweep once over (block, row, other rows) cores. Without ``priors``, their code is not compiled."""
    weights = better_weights(weighing, weights, overlap, inner, momentum * remembers[3])
    remembers[3] = 1
    # Where all blocks have the same columns and bases, their weighted sums stand in for them.
    pools = len(lowered[0]) == len(lowered[1]) == len(lowered[2]) == 1 < len(cores)
    partial = product = cores  # What is left of the cores, when some modes have been contracted.
    is_stale = pools
    for n in range(3):
        if is_stale:
            partial = weighted_sums(cores, weights, weighing.importance)
        if n == 0:
            others = khatri_rao(lowered[1], lowered[2])
            product = contracted(partial, others, False) if pools else times_transposed(others, cores)
        else:
            if n == 1 or is_stale:
                partial = contracted(partial, lowered[0], True) if pools else times(lowered[0], cores)
            product = contracted(partial, lowered[3 - n], n == 2)
        mode, factor, others = modes[n], factors[n].copy(), hadamard(grams[n - 1], grams[n - 2])
        gram, rhs = least_squares(mode, weighing, weights, others, product, pools)
        norms = _improve(mode, priors, n, factor, gram, rhs, remembers, momentum * remembers[n])
        factors, grams = _with(factors, n, factor), _with(grams, n, gram_of(mode, factor))
        lowered = _with(lowered, n, times_transposed(factor, mode.directions))
        is_stale = take_over(weights, norms, weighing) and pools
        if pools and n < 2:
            scale_rows(partial, norms)
    if pools:
        inner = pooled_inner(cores, lowered)
    else:
        inner = contracted(product, lowered[2], False).reshape(weights.shape)
    overlap, costs, cost = measure(weighing, weights, grams, inner)
    return weights, factors, lowered, grams, overlap, inner, costs, cost


@subroutine
def _improve(
    mode: ModeData,
    priors: Sequence[tuple[Terms, Centre]] | None,
    n: int,
    factor: Array,
    gram: Array,
    rhs: Array,
    remembers: Array,
    momentum: float,
) -> Array:
    """Improve a factor in place, and return what the weights must take over."""
    remembers[n] = 1
    if priors is not None:  # noqa: SIM102  Numba drops the branch only if this is its whole condition.
        if mode.has_prior:
            signs = better_under_prior(mode, priors[n][0], priors[n][1], factor, gram, rhs, momentum)
            if has_flipped(signs):
                for other in range(len(remembers)):
                    remembers[other] = other == n
            return signs  # type: ignore[no-any-return, unused-ignore]
    return better_factor(mode, factor, gram, rhs, momentum)  # type: ignore[no-any-return, unused-ignore]


@subroutine
def _with(items: Sequence[Array], n: int, item: Array) -> tuple[Array, Array, Array]:
    return item if n == 0 else items[0], item if n == 1 else items[1], item if n == 2 else items[2]
