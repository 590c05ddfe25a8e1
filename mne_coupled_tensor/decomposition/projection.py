"""Weights for given columns: exactly when all are given, else by fitting the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from ..utils.types import Array
from .blocks import Blocks
from .compression import tucker
from .constraints import Constraints
from .copies import release_former_copies, restrain_copies
from .coupling import Ties
from .problem import Problem
from .rules import HALS
from .solver import State, evaluate, solve
from .targets import ChunkedCore, Target

_N_STARTS, _TOL, _MAX_ITER = 3, 1e-7, 500


def optimal_weights(target: Target, problem: Problem, state: State) -> State:
    """Solve for the weights exactly, so that they do not depend on where the iterations stopped."""
    values, vectors = np.linalg.eigh(problem.shrunk(state.overlap.astype(float)))
    # Directions that rounding alone supports would let the weights run away.
    usable = values > 10 * np.finfo(state.overlap.dtype).eps * values[:, -1:]
    roots = np.sqrt(np.where(usable, values, 1))[..., None]
    design = np.broadcast_to(usable[..., None] * roots * vectors.mT, (len(state.inner), *vectors.shape[1:]))
    wanted = ((usable[..., None] / roots * vectors.mT) @ state.inner[..., None])[..., 0]
    if problem.weight_mode.signed:
        weights = (vectors @ (wanted[..., None] / roots))[..., 0]
    else:
        weights = np.array([nnls(a, b, maxiter=100 * len(b))[0] for a, b in zip(design, wanted)])
    modelled = (weights[:, None] @ state.overlap)[:, 0]
    residuals = np.maximum(target.energy - np.vecdot(weights, 2 * state.inner - modelled), 0)
    return replace(state, weights=weights, residuals=residuals)


def project(
    block: Array, name: str, given: Sequence[Array], rank: int, constraints: Constraints
) -> tuple[Array, list[Array]]:
    """Fit one block on its own; return its weights, and (component, row) factors with NaN in missing rows.

    ``given[mode]`` is (component, row) for the first components, with a row of NaN for each column that is
    to be fitted. Rows that a given column lacks do not count. A fitted column that is signed carries the
    polarity, as in a fit of many blocks.
    """
    frozen = np.zeros((len(given), rank), bool)
    for mode, columns in enumerate(given):
        frozen[mode, : len(columns)] = known = ~np.isnan(columns).all(1)
        unknown_rows = np.isnan(columns[known]).any(0)
        if known.any() and unknown_rows.any():
            block = np.where(unknown_rows.reshape(-1, *[1] * (block.ndim - mode - 1)), np.nan, block)
    blocks = Blocks.inspect([block], [name], signed=constraints.is_signed)
    problem = Problem(
        Ties.none(np.array([rank]), block.ndim),
        blocks.observed,
        np.ones(1),
        float,
        frozen=frozen,
        constraints=constraints,
    )
    target = Target(ChunkedCore(blocks.chunks(float, np.inf)), np.ones(1))

    def start(target: Target, seed: int) -> State:
        rng, factors = np.random.default_rng(seed), []
        for columns, known, observed in zip(given, frozen, blocks.observed):
            factor = rng.random((rank, observed.size)) * observed
            if known.any():
                factor[known] = np.nan_to_num(columns[known[: len(columns)]])
            factors.append((factor / np.linalg.norm(factor, axis=1, keepdims=True))[None])
        return evaluate(target, problem, np.full((1, rank), 1 / rank), factors)

    if frozen.all():
        state = start(target, 0)
    else:
        small = tucker(blocks, rank, [False] * block.ndim, 0, float)[0]
        runs = [
            solve(small, problem, HALS(), start(small, seed), _TOL, _MAX_ITER) for seed in range(_N_STARTS)
        ]
        best = min((run.state for run in runs), key=lambda state: state.cost)
        shared = 1 + frozen[..., None]
        problem, best = restrain_copies(small, problem, HALS, best, shared, _TOL, _MAX_ITER)
        state = evaluate(target, problem, best.weights, best.factors)
        state = solve(target, problem, HALS(), state, 10 * _TOL, _MAX_ITER).state
        problem, state = restrain_copies(target, problem, HALS, state, shared, 10 * _TOL, _MAX_ITER)
        problem = release_former_copies(problem, state, shared)
    factors = [
        np.where(observed, factor[0], np.nan) for observed, factor in zip(blocks.observed, state.factors)
    ]
    weights = optimal_weights(target, problem, state).weights[0] * blocks.norms[0]
    for mode in constraints.signed_modes:
        flipped = ~frozen[mode] & (weights < 0)
        weights[flipped], factors[mode][flipped] = -weights[flipped], -factors[mode][flipped]
    return weights, factors
