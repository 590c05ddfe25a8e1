"""The one loop that runs any rule on any target under any coupling."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from time import perf_counter

import numpy as np

from ...utils.log import progress
from ...utils.parallel import stop_if_abandoned
from ...utils.types import Array
from ..data.targets import Target
from ..fused import FusedSweep
from ..problem.batched import Problem, Step
from ..problem.prior_updates import Centre
from .rules import HALS, Rule

_ROUNDINGS = 16  # A squared error within so many of zero only flickers.
_CYCLE = 10  # Sweeps.


@dataclass(frozen=True)
class State:
    """A model, with what the next sweep would otherwise compute again."""

    weights: Array
    factors: list[Array]
    lowered: list[Array]  # The factors in the target's coordinates.
    grams: list[Array]
    overlap: Array  # (block, component, component): the inner products of the rank-one terms.
    inner: Array  # (block, component): each rank-one term's inner product with the target.
    residuals: Array  # Squared, for each block.
    penalties: Array | float  # For each block.
    cost: float
    centres: Mapping[int, Centre]  # For the modes that have a prior.


@dataclass(frozen=True)
class Run:
    """The best state of a run, and the (error, seconds) of each of its iterations."""

    state: State
    history: list[tuple[float, float]]
    converged: bool


def _state(
    target: Target,
    problem: Problem,
    weights: Array,
    factors: list[Array],
    lowered: list[Array],
    grams: list[Array],
    last_product: Array,
    centres: Mapping[int, Centre],
) -> State:
    overlap = reduce(np.multiply, grams)
    inner = np.einsum("...i,...i->...", last_product, lowered[-1])
    precise = weights.astype(float)
    modelled = (precise[:, None] @ overlap.astype(float))[:, 0]
    residuals = np.maximum(target.energy - np.vecdot(precise, 2 * inner - modelled), 0)
    penalties: Array | float = 0.0
    if problem.shrinkage is not None:
        penalties = np.vecdot(problem.shrinkage * precise**2, overlap.diagonal(axis1=1, axis2=2))
    if problem.is_pulled:
        penalties = penalties + np.vecdot(problem.strain(precise), overlap.diagonal(axis1=1, axis2=2))
    cost = problem.importance @ (residuals + penalties)
    state = State(weights, factors, lowered, grams, overlap, inner, residuals, penalties, cost, centres)
    return _paying_priors(problem, state)


def _paying_priors(problem: Problem, state: State) -> State:
    if not problem.priors:
        return state
    cost = sum(prior.cost(state.factors[n], state.centres[n]) for n, prior in problem.priors.items())
    return replace(state, penalties=state.penalties + cost / problem.importance.sum(), cost=state.cost + cost)


def evaluate(
    target: Target,
    problem: Problem,
    weights: Array,
    factors: Sequence[Array],
    centres: Mapping[int, Centre] | None = None,
) -> State:
    """Measure a model against a target, in one pass over it."""
    factors = [np.ascontiguousarray(factor, problem.dtype) for factor in factors]
    lowered = [target.lower(mode, factor) for mode, factor in enumerate(factors)]
    grams = [mode.gram(factor) for mode, factor in zip(problem.modes, factors)]
    product = target.core.last_product(lowered)
    return _state(
        target, problem, weights.astype(problem.dtype), factors, lowered, grams, product, centres or {}
    )


def weight_step(problem: Problem, state: State) -> Step:
    """Pose the least-squares problem of the weights."""
    overlap, inner = problem.shrunk(state.overlap), state.inner
    if problem.is_pulled:
        pulls = problem.pull * state.overlap.diagonal(axis1=1, axis2=2)
        overlap = _plus_diagonal(overlap, pulls)
        inner = (inner + pulls * problem.mean_weights(state.weights)).astype(inner.dtype)
    if len(overlap) < len(state.weights):
        overlap = np.repeat(overlap, len(state.weights), 0)
    return Step(problem.weight_mode, overlap, inner[..., None])


def _plus_diagonal(matrices: Array, diagonals: Array) -> Array:
    return np.asarray(matrices + diagonals[..., None] * np.eye(matrices.shape[-1]), matrices.dtype)


def factor_step(
    target: Target, problem: Problem, n: int, weights: Array, grams: list[Array], product: Array
) -> Step:
    """Pose the least-squares problem of mode ``n``, given its MTTKRP."""
    mode = problem.modes[n]
    scaled = (weights * problem.importance[:, None]).astype(weights.dtype)[..., None]
    gram = scaled * weights[:, None]
    others = reduce(np.multiply, grams[:n] + grams[n + 1 :])
    gram *= problem.shrunk(others)
    if problem.is_pulled:
        strain = problem.importance[:, None] * problem.strain(weights)
        gram = _plus_diagonal(gram, strain * others.diagonal(axis1=1, axis2=2))
    if len(mode.observed) > 1:
        return Step(mode, gram, target.lift(n, product * scaled))
    if target.is_common(n):
        return Step(mode, gram, target.lift(n, (product * scaled).sum(0, keepdims=True)))
    return Step(mode, gram, target.lift(n, product * scaled).sum(0, keepdims=True))


def sweep(target: Target, problem: Problem, rule: Rule, state: State) -> State:
    """Update the weights, then each mode in turn."""
    weights, factors = state.weights, list(state.factors)
    lowered, grams, centres = list(state.lowered), list(state.grams), dict(state.centres)
    if problem.fixed_weights is None:
        weights = rule.update_weights(weights, weight_step(problem, state))
    for n, product in enumerate(target.core.products(lowered)):
        step = factor_step(target, problem, n, weights, grams, product)
        if n in problem.priors:
            prior = problem.priors[n]
            factors[n], centres[n], signs = rule.update_under_prior(n, factors[n], step, prior, centres[n])
            weights = weights * signs
        else:
            factors[n], weights = rule.update_factor(n, factors[n], step, weights)
        weights = problem.weight_mode.clipped(weights, problem.weight_floor)
        lowered[n], grams[n] = target.lower(n, factors[n]), step.mode.gram(factors[n])
    return _state(target, problem, weights, factors, lowered, grams, product, centres)


def sweeper(target: Target, problem: Problem, rule: Rule) -> Callable[[State], State]:
    """Return `sweep` for one run; or its compiled form, where there is one."""
    if not (isinstance(rule, HALS) and FusedSweep.suits(target, problem)):
        return partial(sweep, target, problem, rule)
    fused = FusedSweep(target, problem)

    def compiled_sweep(state: State) -> State:
        model = state.weights, state.factors, state.lowered, state.grams, state.overlap, state.inner
        return _paying_priors(problem, State(*fused(*model, state.centres, momentum=rule.pace)))

    return compiled_sweep


def relative_error(target: Target, state: State) -> float:
    """Return the paper's RelErr: the mean over blocks of the residual's norm over the block's."""
    return target.mean_error(state.residuals)


def _penalised_error(target: Target, state: State) -> float:
    return target.mean_error(state.residuals + state.penalties)


def solve(
    target: Target,
    problem: Problem,
    rule: Rule,
    state: State,
    tol: float,
    max_iter: int,
    *,
    patience: int | None = None,
    title: str | None = None,
) -> Run:
    """Sweep until the relative error changes by less than ``tol``, which is the paper's stopping rule.

    The error counts the penalties, since without them it may pause while it turns round.
    """
    patience, improve = patience or rule.patience, sweeper(target, problem, rule)
    # Lags move in steps while they are centred, and a peak is placed only nearly. Both can go round for ever.
    may_cycle = bool(problem.priors or problem.constraints.peaked_modes)
    best, history, n_calm, n_worse = state, [], 0, 0
    error, started = _penalised_error(target, state), perf_counter()
    for _ in progress(range(max_iter), title):
        stop_if_abandoned()
        trial = improve(state)
        if not trial.cost < state.cost and rule.retreat():
            trial = improve(state)
        rule.advance()
        state, previous, error = trial, error, _penalised_error(target, trial)
        history.append((relative_error(target, state), perf_counter() - started))
        n_worse = 0 if state.cost < best.cost else n_worse + 1
        if state.cost <= best.cost:
            best = state
        # The error is a root of a difference, so rounding hides ever larger changes as it falls.
        resolution = problem.epsilon / 4 / max(error, problem.epsilon**0.5) if tol else 0
        is_exact = tol > 0 and n_worse > 0 and error**2 < _ROUNDINGS * problem.epsilon
        n_calm = n_calm + 1 if is_exact or abs(error - previous) < max(tol, resolution) else 0
        if n_calm >= patience or (may_cycle and n_worse >= _CYCLE):
            return Run(best, history, True)
    return Run(best, history, False)
