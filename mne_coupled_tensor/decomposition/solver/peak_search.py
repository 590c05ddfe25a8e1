"""Finding where the peaks belong: a peak only slides to the nearest wave, so it must start near its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...utils.types import Array
from ..data.targets import Target
from ..problem.batched import Problem
from ..problem.peak_shapes import peaked
from ..signs import peak_signs
from .loop import State, evaluate, solve
from .penalties import settled, whole_cost
from .rules import HALS

_AIMING_SWEEPS, _FREE_SWEEPS, _TOL = 3, 30, 1e-5
_BANISHED = 1e3  # A restraint under which a component has no weight.
_LEAST_GAIN = 1e-3  # Of the cost, by which a move is a better model and not just further sweeps.


def scattered_start(target: Target, problem: Problem, rng: np.random.Generator) -> State:
    """Spread bumps over where the data are, and aim the other columns at what each bump holds."""
    probes = _random_columns(problem, rng)
    products = target.core.products([target.lower(n, probe) for n, probe in enumerate(probes)])
    factors = []
    for n, (mode, product) in enumerate(zip(problem.modes, products)):
        columns = probes[n] if mode.signed else mode.flat_columns
        if mode.is_peaked:
            amplitudes = np.sqrt(np.square(target.lift(n, product), dtype=float).mean((0, 1)))
            columns = _bumps(amplitudes, columns.shape[:2], rng) * mode.active[..., None]
            if not problem.constraints.is_signed:  # Nonnegative data stand on a falling or flat background.
                columns[:, 0] = np.minimum.accumulate(amplitudes + 1e-3 * amplitudes.max())
        factors.append(_unit(mode.copy_leaders(columns)))
    frozen = np.repeat([[mode.is_peaked] for mode in problem.modes], problem.ties.rank, 1)
    aiming = replace(problem, frozen=frozen)
    state = evaluate(target, aiming, _first_weights(problem), factors)
    state = solve(target, aiming, HALS(), state, _TOL, _AIMING_SWEEPS).state
    return evaluate(target, problem, state.weights, state.factors)


def _random_columns(problem: Problem, rng: np.random.Generator) -> list[Array]:
    dtype: Any = problem.dtype
    return [
        mode.copy_leaders(mode.flat_columns * rng.standard_normal(mode.flat_columns.shape, dtype))
        for mode in problem.modes
    ]


def _bumps(amplitudes: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Return (block, component, row) bumps, each in its own share of the summed amplitude."""
    rows, rank = np.arange(len(amplitudes)), shape[1]
    places = (rng.permuted(np.broadcast_to(np.arange(rank), shape), axis=1) + rng.random(shape)) / rank
    peaks = np.interp(places * amplitudes.sum(), np.cumsum(amplitudes) - amplitudes / 2, rows)
    return np.exp(-0.5 * np.square((rows - peaks[..., None]) / max(len(rows) / 30, 1.5)))


def _unit(columns: Array) -> Array:
    return np.asarray(columns / np.linalg.norm(columns, axis=-1, keepdims=True).clip(1e-30))


def _first_weights(problem: Problem) -> Array:
    if problem.weight_mode.signed:  # From zero, the columns do not depend on any block's sign.
        return np.zeros(problem.ties.active.shape)
    shares = 1 if problem.fixed_weights is None else problem.fixed_weights[:, None]
    return np.asarray(problem.ties.active * shares / problem.ties.rank)


def without_peaks(problem: Problem) -> Problem:
    """Free the peaked columns; of their signs too, if the weights can take those over."""
    constraints = problem.constraints
    signed = constraints.signed_modes + (constraints.peaked_modes if problem.weight_mode.signed else ())
    return replace(problem, constraints=replace(constraints, signed_modes=signed, peaked_modes=()))


def with_peaks(target: Target, problem: Problem, state: State) -> State:
    """Give a model the peaks that the problem asks for."""
    weights, factors = state.weights, list(state.factors)
    for n in problem.constraints.peaked_modes:
        free = problem.modes[n].free
        signs = np.ones(factors[n].shape[:2], problem.dtype)
        signs[:, free] = peak_signs(factors[n][:, free])
        weights, factors[n] = weights * signs, factors[n] * signs[..., None]
        factors[n][:, free] = peaked(factors[n][:, free])
    return evaluate(target, problem, weights, factors)


def freely_fitted(target: Target, problem: Problem, state: State, n_sweeps: int = _FREE_SWEEPS) -> State:
    """Go on for a while without the peaks, and then restore them."""
    free = without_peaks(problem)
    state = evaluate(target, free, state.weights, state.factors)
    return with_peaks(target, problem, solve(target, free, HALS(), state, _TOL, n_sweeps).state)


def relocated(target: Target, problem: Problem, state: State) -> State:
    """Move the least useful component to what the others leave unexplained, for as long as that pays.

    Otherwise a strong wave may keep two components, or noise keep one, while a brief wave has none.
    """
    rng, state = np.random.default_rng(0), settled(target, problem, state)
    for _ in range(problem.ties.rank if problem.fixed_weights is None else 0):
        trial = settled(target, problem, _moved(target, problem, state, rng))
        if whole_cost(problem, trial) > (1 - _LEAST_GAIN) * whole_cost(problem, state):
            break
        state = settled(target, problem, trial)
    return state


def _moved(target: Target, problem: Problem, state: State, rng: np.random.Generator) -> State:
    inverse = np.linalg.inv(state.overlap + 1e-3 * np.eye(problem.ties.rank))
    losses = problem.importance @ (np.square(state.weights) / inverse.diagonal(axis1=1, axis2=2))
    is_moved = np.arange(problem.ties.rank) == losses.argmin()

    others = problem.with_penalties(restraint=problem.restraint + _BANISHED * is_moved)
    state = evaluate(target, others, state.weights * ~is_moved, state.factors)
    state = solve(target, others, HALS(), state, _TOL, 2 * _AIMING_SWEEPS).state

    factors = [
        np.where(is_moved[:, None], _unit(new if mode.signed else np.abs(new)), old)
        for mode, new, old in zip(problem.modes, _random_columns(problem, rng), state.factors)
    ]
    alone = replace(problem, frozen=np.tile(~is_moved, (len(factors), 1)))
    return freely_fitted(target, alone, replace(state, factors=factors), 2 * _AIMING_SWEEPS)
