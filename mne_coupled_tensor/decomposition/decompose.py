"""A whole fit: compress, run the starts, refine the best on the full data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import TypeAlias

import numpy as np

from ..utils.checks import spawn_seeds
from ..utils.parallel import map_fits, map_jobs
from ..utils.types import Array, Rng
from .data import compression
from .data.blocks import Blocks, Chunk
from .data.targets import ChunkedCore, StackedCore, Target
from .problem.batched import Problem
from .problem.constraints import Constraints
from .problem.coupling import Ties
from .problem.priors import Prior
from .projection import optimal_weights
from .solution import Solution, rebuild
from .solver.copies import release_former_copies, restrain_copies, sharing, with_spares_restrained
from .solver.loop import Run, State, evaluate, relative_error, solve
from .solver.loosening import Variation, loosened, regrouped, with_priors
from .solver.peak_search import relocated, with_peaks, without_peaks
from .solver.penalties import penalised, settled, whole_cost, with_noise_of
from .solver.rules import HALS, RULES
from .solver.starts import matched_start, random_start

Model: TypeAlias = tuple[Sequence[Array], Sequence[Sequence[Array]]]  # Weights and factors, by block.

LOSS = 0.02  # The relative norm that compression may drop in a mode, beyond what the rank rules out.
_MOST_STACKED = 2**20  # Values.
_FLOAT32_RESOLUTION = 1e-8  # Of the mean squared error of unit-norm blocks.
_REFINEMENT_SLACK = 30  # A sweep over the full data costs tens of compressed ones, and has to earn that.
_LOOSENING_SLACK = 10  # So does one that updates every subject's columns.
_PEAK_SLACK = 3  # Peaks move without momentum, so they creep on after all that matters.
_LEADING_TOL, _LEADING_SLACK = 2e-4, 200


@dataclass(frozen=True)
class Settings:
    """The options of `CoupledNCPD` that concern the numbers."""

    solver: str
    compression: str | None
    refine: bool
    core: bool
    weighting: str | None
    init: str | Model
    n_init: int
    tol: float
    max_iter: int
    constraints: Constraints
    variation: Variation | None
    rhythm_freqs: Array | None = None  # In hertz, if the columns are to come from the blocks' mean spectra.

    @property
    def leading_tol(self) -> float:
        """The tolerance of the hard fit and the first loosening, which only lead to the start of the last."""
        return float(np.clip(_LEADING_TOL, self.tol, _LEADING_SLACK * self.tol))

    def seeds(self, drawn: list[int]) -> list[int]:
        """Return the seeds of the starts. Peaks have many minima, so their starts are the same for all."""
        is_fixed = self.constraints.peaked_modes and self.init == "auto"
        return list(range(len(drawn))) if is_fixed else drawn


@dataclass(frozen=True)
class Result:
    """What a fit found. ``history`` has (stage, error, seconds) for each iteration of the winning start."""

    solution: Solution
    errors: Array
    history: list[tuple[str, float, float]]
    converged: bool
    step_fits: tuple[float, float]
    priors: Mapping[int, Prior]


def pose(blocks: Blocks, ties: Ties, settings: Settings) -> Problem:
    """State the problem for unit-norm blocks, whose true norms survive as their importance."""
    masked = [
        mode
        for mode, observed in enumerate(blocks.observed)
        if not observed.all() and (ties.leaders[mode] != np.arange(len(blocks))).any()
    ]
    if masked and not RULES[settings.solver].honours_masks:
        name = blocks.names[int(blocks.observed[masked[0]].all(1).argmin())]
        raise ValueError(
            f"solver={settings.solver!r} cannot honour the missing (masked) slices of {name} in coupled "
            f"mode {masked[0]}. Use solver='hals', or any other."
        )
    relative = blocks.norms / blocks.norms.max()
    # The floor keeps the Gram matrices of a negligible block within the range of float32.
    importance = np.ones(len(blocks)) if settings.weighting else np.maximum(relative**2, 1e-12)
    dtype = np.float64 if settings.tol < 10 * _FLOAT32_RESOLUTION else np.float32
    fixed_weights = None if settings.core else 1 / relative
    return Problem(ties, blocks.observed, importance, dtype, fixed_weights, constraints=settings.constraints)


def full_target(blocks: Blocks, problem: Problem) -> Target:
    """Serve the blocks themselves."""
    return Target(ChunkedCore(blocks.chunks(problem.dtype)), np.ones(len(blocks)))


def _stacked_if_small(blocks: Blocks, problem: Problem) -> Target:
    """Serve few values from one copy, where a sweep would spend its time going from block to block."""
    if blocks.on_disk or blocks.size > _MOST_STACKED or (blocks.shapes != blocks.shapes[0]).any():
        return full_target(blocks, problem)
    stack = np.concatenate([chunk.load() for chunk in blocks.chunks(problem.dtype)])
    return Target(StackedCore(stack), np.ones(len(blocks)))


def tucker_target(blocks: Blocks, problem: Problem, loss: float) -> tuple[Target, float]:
    """Compress, with one basis in each mode that all blocks share and observe in full."""
    # One basis needs a Gram matrix of the whole mode, which a long recording makes too large.
    shared = [len(mode.observed) == 1 and mode.observed.size <= 2000 for mode in problem.modes]
    return compression.tucker(blocks, problem.ties.rank, shared, loss, problem.dtype)


def with_noise(target: Target, problem: Problem) -> Problem:
    """Measure the noise that adaptive penalties follow, by a rough fit that is the same for every seed."""
    if not problem.constraints.adaptive:
        return problem
    free = without_peaks(replace(problem, noise=0.0, ridge=0.0, pull=0.0))
    state = random_start(target, free, np.random.default_rng(0))
    return with_noise_of(target, problem, settled(target, free, state))


def run_start(
    target: Target, problem: Problem, settings: Settings, seed: int, title: str | None = None
) -> Run:
    """Start somewhere and solve: with peaks only roughly, for `polished`. The clock includes the start."""
    began, rng = perf_counter(), np.random.default_rng(seed)
    if not isinstance(settings.init, str):
        state = evaluate(target, problem, *_batched(problem, *settings.init))
    elif settings.init == "matched" or (settings.init == "auto" and problem.ties.is_partial):
        state = matched_start(target, problem, rng)
    else:
        state = random_start(target, problem, rng)
    if problem.constraints.peaked_modes:
        return Run(settled(target, problem, with_peaks(target, problem, state)), [], False)
    offset = perf_counter() - began
    rule = RULES[settings.solver]()
    tol = settings.tol if settings.variation is None else settings.leading_tol
    run = solve(target, problem, rule, state, tol, settings.max_iter, title=title)
    return replace(run, history=[(error, offset + seconds) for error, seconds in run.history])


def polished(target: Target, problem: Problem, settings: Settings, run: Run) -> tuple[Problem, Run]:
    """Finish a chosen start that has peaks, and return it with the penalties that it ended under."""
    if not problem.constraints.peaked_modes:
        return problem, run
    state = relocated(target, problem, run.state) if isinstance(settings.init, str) else run.state
    problem, state = penalised(target, problem, state)
    return problem, solve(target, problem, HALS(), state, _PEAK_SLACK * settings.tol, settings.max_iter)


def run_loosened(
    target: Target,
    problem: Problem,
    settings: Settings,
    hard: State,
    n_values: float,
    title: str | None = None,
) -> tuple[Problem, Run]:
    """Go on from a hard fit, under the problem's priors."""
    problem, state = loosened(target, problem, hard, n_values)
    tol = _LOOSENING_SLACK * settings.tol
    rule = RULES[settings.solver]
    run = solve(
        target, problem, rule(), state, max(tol, settings.leading_tol), settings.max_iter, title=title
    )
    # Once more from the groups' new columns, which is also where a new subject starts.
    held, state = regrouped(target, problem, run.state)
    state = solve(target, held, rule(), state, tol, settings.max_iter).state
    run = solve(target, problem, rule(), state, tol, settings.max_iter, title=title)
    if not np.any(problem.restraint):
        return problem, run
    problem = release_former_copies(problem, run.state, sharing(problem.ties))
    state = evaluate(target, problem, run.state.weights, run.state.factors, run.state.centres)
    return problem, solve(target, problem, rule(), state, tol, settings.max_iter, title=title)


def _batched(
    problem: Problem, weights: Sequence[Array], factors: Sequence[Sequence[Array]]
) -> tuple[Array, list[Array]]:
    padded = np.zeros(problem.ties.active.shape)
    stacks = [np.zeros(mode.flat_columns.shape) for mode in problem.modes]
    for s, (block_weights, block_factors) in enumerate(zip(weights, factors)):
        padded[s, : len(block_weights)] = block_weights
        for stack, factor in zip(stacks, block_factors):
            stack[s : s + 1, : factor.shape[1], : len(factor)] = np.nan_to_num(factor.T)
    return padded, [mode.copy_leaders(stack) for mode, stack in zip(problem.modes, stacks)]


def _best_start(
    target: Target, problem: Problem, settings: Settings, seeds: list[int], n_jobs: int | None
) -> Run:
    if len(seeds) == 1:
        return run_start(target, problem, settings, seeds[0], "Solving")
    # On the full blocks, the threads do better to share the chunks of one start.
    side_by_side = map_jobs if settings.compression is None else map_fits
    runs = side_by_side(partial(run_start, target, problem, settings), seeds, n_jobs, "Starts")
    return min(runs, key=lambda run: whole_cost(problem, run.state))


def _search(blocks: Blocks, problem: Problem, settings: Settings, rng: Rng) -> tuple[Problem, Target, Run]:
    """Run the starts on the compressed blocks; again, more finely, if the misfit turns out to be tiny."""
    seeds = spawn_seeds(rng, settings.n_init + len(blocks))
    seeds, block_seeds = settings.seeds(seeds[len(blocks) :]), seeds[: len(blocks)]
    for loss in (LOSS, 0.0):
        given_up = 0.0
        if settings.compression is None:
            target = _stacked_if_small(blocks, problem)
        elif settings.compression == "cp":
            target = compression.cp(blocks, problem.ties.ranks, block_seeds, problem.dtype)
        else:
            target, given_up = tucker_target(blocks, problem, loss)
        problem = with_noise(target, problem)
        run = _best_start(target, problem, settings, seeds, blocks.n_jobs)
        problem, run = polished(target, problem, settings, run)
        error = relative_error(target, run.state)
        unresolved = settings.tol * np.sqrt(max(error**2 - given_up, 0)) < _FLOAT32_RESOLUTION
        imprecise = unresolved and problem.dtype == np.float32
        if loss == 0 or not (imprecise or given_up > 0.1 * error**2):
            break
        if imprecise:
            problem = replace(problem, dtype=np.float64)
    return problem, target, run


def decompose(blocks: Blocks, ties: Ties, settings: Settings, rng: Rng) -> Result:
    """Fit the coupled model."""
    began = perf_counter()
    if not isinstance(settings.init, str):
        scaled = [weights / norm for weights, norm in zip(settings.init[0], blocks.norms)]
        settings = replace(settings, init=(scaled, settings.init[1]), n_init=1)
    problem = pose(blocks, ties, settings)
    if settings.variation is not None and settings.variation.varies:
        problem = with_spares_restrained(problem, sharing(ties))
    problem, target, run = _search(blocks, problem, settings, rng)
    history = _stage("full" if settings.compression is None else "compressed", run, perf_counter() - began)
    converged = run.converged
    if settings.variation is not None:
        problem = with_priors(problem, settings.variation, run.state)
        if settings.compression == "tucker":  # One basis for all would leave out what is a subject's own.
            target = tucker_target(blocks, problem, 0.0)[0]
        problem, run = run_loosened(target, problem, settings, run.state, blocks.size, "Loosening")
        history += _stage("loosened", run, perf_counter() - began)
        converged = run.converged
    state = run.state
    second_step = np.sqrt(np.maximum(state.residuals - target.lost, 0) / (target.energy - target.lost))
    step_fits = 1 - float(np.mean(target.error)), 1 - float(second_step.mean())

    finishes, shared = settings.refine and settings.core, sharing(ties)
    if finishes:
        rule, tol = RULES[settings.solver], settings.tol
        problem, state = restrain_copies(target, problem, rule, state, shared, tol, settings.max_iter)
    if settings.compression is not None:
        del run, target
        target = full_target(blocks, problem)
        if settings.refine:
            # The first sweep is the check: it is the last, if it ends near the error that was estimated.
            state = replace(state, lowered=state.factors, cost=np.inf)
            rule, tol = RULES[settings.solver], _REFINEMENT_SLACK * settings.tol
            run = solve(target, problem, rule(), state, tol, settings.max_iter, patience=1, title="Refining")
            history += _stage("full", run, perf_counter() - began)
            state, converged = run.state, converged and run.converged
        else:
            state = evaluate(target, problem, state.weights, state.factors, state.centres)
    if finishes:
        problem, state = restrain_copies(target, problem, rule, state, shared, tol, settings.max_iter)
    if finishes or (settings.core and (settings.constraints.shrinkage or problem.noise)):
        state = optimal_weights(target, release_former_copies(problem, state, shared), state)
    del target
    solution = Solution.from_model(problem, state.weights, state.factors, state.centres)
    errors = _errors(blocks, problem, state, solution)
    return Result(solution, errors, history, converged, step_fits, problem.priors)


def _stage(name: str, run: Run, ended: float) -> list[tuple[str, float, float]]:
    return [(name, error, ended - run.history[-1][1] + seconds) for error, seconds in run.history]


def _errors(blocks: Blocks, problem: Problem, state: State, solution: Solution) -> Array:
    """Return each block's relative error; by subtraction, where cancellation spoils the solver's own."""
    if state.residuals.min() > 1e4 * problem.epsilon:
        return np.asarray(np.sqrt(state.residuals))
    subtract = partial(_subtracted, solution, problem)
    return np.concatenate(list(blocks.map(subtract, blocks.chunks(np.float64), "Measuring")))


def _subtracted(solution: Solution, problem: Problem, chunk: Chunk) -> Array:
    errors = []
    for s, block in enumerate(chunk.load(), chunk.rows.start):
        weights, factors = solution.block(s, problem.ties.ranks[s], block.shape)
        seen = [np.where(mask[s, : len(u), None], u, 0) for mask, u in zip(problem.observed, factors)]
        errors.append(np.linalg.norm(block - rebuild(weights, seen)))
    return np.array(errors)
