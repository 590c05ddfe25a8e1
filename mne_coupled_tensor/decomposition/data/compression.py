"""Small approximations of the blocks: Tucker by truncated HOSVD, and the paper's unconstrained CP."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial, reduce
from math import ceil, prod

import numpy as np
from numpy.typing import DTypeLike

from ...utils.types import Array
from . import contraction
from .blocks import Blocks, Chunk, allowance
from .targets import DiagonalCore, StackedCore, Target

SPARE_DIRECTIONS = 2  # Noise tilts the leading directions; a few more catch what leaks.
_LEAST_PIECE = 32  # Rows. BLAS is quicker on many matrices that fit the cache than on one long one.
_SKETCH_COLUMNS = 2000  # For each direction. A basis from so many drops about 1/2000 more than the best one.
_MOST_FOLDS = 8  # Beyond that, reading the blocks takes all the time.
_CP_TOL, _CP_MAX_ITER = 1e-4, 200  # The paper's settings.


def _unfold(stack: Array) -> Array:
    return stack.reshape(*stack.shape[:2], -1)


def _project(stack: Array, basis: Array) -> Array:
    """Shrink the first mode and move it to the end, so that the next mode unfolds without a copy."""
    n_pieces = stack.shape[2] if prod(stack.shape[3:]) >= _LEAST_PIECE else 1
    pieces = stack.reshape(*stack.shape[:2], n_pieces, -1).transpose(0, 2, 3, 1)
    return np.asarray(pieces @ basis[:, None]).reshape(len(stack), *stack.shape[2:], -1)


@lru_cache(maxsize=8)
def _random_directions(n_rows: int, count: int) -> Array:
    return np.random.default_rng(0).standard_normal((n_rows, count))


def _leading_directions(matrices: Array, count: int) -> Array:
    """Return (matrix, row, direction) left singular vectors, by subspace iteration where that is cheaper."""
    n_rows, n_columns = matrices.shape[1:]
    width = count + 4
    if n_rows <= 2 * width:
        return np.linalg.eigh((matrices @ matrices.mT).astype(float))[1][..., : -count - 1 : -1]
    gram = matrices @ matrices.mT if n_rows < min(n_columns, 10 * width) else None

    def apply(basis: Array) -> Array:
        basis = basis.astype(matrices.dtype)
        return matrices @ (matrices.mT @ basis) if gram is None else gram @ basis

    basis = _random_directions(n_rows, width)
    for _ in range(2):
        basis = np.linalg.qr(apply(basis))[0]
    rotation = np.linalg.eigh(basis.mT.astype(float) @ apply(basis))[1]
    return basis @ rotation[..., : -count - 1 : -1]


def _sketch(chunk: Chunk, n_folds: int) -> Array:
    """Add up columns of the first mode with random signs, which leaves its Gram matrix the same on average.

    This is the CountSketch of Clarkson and Woodruff (2013). Unlike a sample, it misses no brief event.
    """
    n_rows, n_columns = chunk.blocks[0].shape[0], prod(chunk.blocks[0].shape[1:])
    sketch = np.zeros((len(chunk.blocks), n_rows, ceil(n_columns / n_folds)), chunk.dtype)
    draws = np.random.default_rng(chunk.rows.start).random((len(sketch), n_columns), np.float32)
    for (planes, scale), signs, out in zip(chunk.unfolded(), np.copysign(1, draws - 0.5), sketch):
        contraction.fold(planes, scale, signs, out)
    return sketch


@dataclass
class _Shrinking:
    """A chunk on its way through the modes, which does the projections it owes when it is read."""

    chunk: Chunk
    keep: bool
    owed: list[Array | int] = field(default_factory=list)  # A shared basis, or the size of the blocks' own.
    stack: Array | None = None
    bases: list[Array] = field(default_factory=list)

    def read(self) -> tuple[Array, list[Array]]:
        stack, bases = self.chunk.load() if self.stack is None else self.stack, list(self.bases)
        for step in self.owed[len(bases) :]:
            basis = _leading_directions(_unfold(stack), step) if isinstance(step, int) else step
            bases.append(np.ascontiguousarray(basis, stack.dtype))
            stack = _project(stack, bases[-1])
        if self.keep and bases:
            self.stack, self.bases = stack, bases
        return stack, bases

    def gram(self, n_folds: int) -> Array:
        unfolded = _unfold(self.read()[0]) if n_folds < 2 else _sketch(self.chunk, n_folds)
        return np.asarray((unfolded @ unfolded.mT).sum(0, dtype=float))


def _enough(energies: Array, loss: float) -> int:
    """Count the directions to keep, so that the others hold at most ``loss**2`` of a block's energy."""
    return max(int((energies[::-1].cumsum() > loss**2).sum()), 1)


def tucker(
    blocks: Blocks, rank: int, shared: Sequence[bool], loss: float, dtype: DTypeLike
) -> tuple[Target, float]:
    """Compress by sequentially truncated HOSVD, with one basis for all blocks in the ``shared`` modes.

    A mode keeps no more directions than the model can use, and of those drops the last while they hold
    a relative norm under ``loss``. Returns the target, and the energy per block that ``loss`` gave up.
    """
    lengths = blocks.shapes.max(0)
    most = np.minimum(rank + SPARE_DIRECTIONS, lengths).tolist()
    fits = most[0] * blocks.shapes[:, 1:].prod(1).cumsum() <= allowance(blocks.on_disk, blocks.size)
    stages = [_Shrinking(chunk, fits[chunk.rows].all()) for chunk in blocks.chunks(dtype)]
    n_folds = np.ones_like(lengths)  # Only the first mode is read at full size.
    n_folds[0] = min(blocks.size // (lengths[0] * most[0] * _SKETCH_COLUMNS), _MOST_FOLDS)
    common, given_up = {}, 0.0
    for mode, count in enumerate(most):
        if shared[mode]:
            gram = blocks.sum(partial(_Shrinking.gram, n_folds=n_folds[mode]), stages, "Compressing")
            gram /= len(blocks)
            energies, directions = (part[..., : -count - 1 : -1] for part in np.linalg.eigh(gram))
            count = _enough(energies, loss)
            given_up += energies[count:rank].sum()
            common[mode] = np.ascontiguousarray(directions[None, :, :count], dtype)
            most[mode] = count
        for stage in stages:
            stage.owed.append(common.get(mode, count))

    core = np.zeros((len(blocks), *most), dtype)
    bases = [
        common[mode] if shared[mode] else np.zeros((len(blocks), lengths[mode], count), dtype)
        for mode, count in enumerate(most)
    ]
    for stage, (stack, own) in zip(stages, blocks.map(_Shrinking.read, stages, "Compressing")):
        core[(stage.chunk.rows, *map(slice, stack.shape[1:]))] = stack
        stage.stack = None
        for mode, basis in enumerate(own):
            if not shared[mode]:
                bases[mode][stage.chunk.rows, : basis.shape[1], : basis.shape[2]] = basis

    for mode in np.flatnonzero(np.logical_not(shared)).tolist():
        by_direction = core.reshape(len(core) * prod(core.shape[1 : mode + 1]), core.shape[mode + 1], -1)
        energies = np.einsum("sij,sij->i", by_direction, by_direction) / len(blocks)
        count = _enough(energies, loss)
        given_up += energies[count:rank].sum()
        core, bases[mode] = core.take(range(count), mode + 1), bases[mode][..., :count].copy()

    return Target.of_tucker(core, bases), float(given_up)


def _cp_als(block: Array, rank: int, seed: int) -> tuple[list[Array], float, float]:
    """Return the (component, row) factors of a unit-norm block, their energy and their error."""
    rng, core = np.random.default_rng(seed), StackedCore(block[None])
    factors = [rng.random((1, rank, size)).astype(block.dtype) for size in block.shape]
    grams = [np.matmul(factor[0], factor[0].T, dtype=float) for factor in factors]
    # The ridge only guards against a singular system, as when the rank exceeds the block's.
    ridge, error = 100 * np.finfo(block.dtype).eps * np.eye(rank), np.inf
    for _ in range(_CP_MAX_ITER):
        for mode, product in enumerate(core.products(factors)):
            others = reduce(np.multiply, grams[:mode] + grams[mode + 1 :])
            factor = np.linalg.solve(others + ridge * others.diagonal().max(), product[0])
            factors[mode], grams[mode] = factor[None].astype(block.dtype), factor @ factor.T
        energy = float((others * grams[-1]).sum())
        previous, error = error, float(np.sqrt(max(1 - 2 * np.vdot(product, factor) + energy, 0)))
        if abs(error - previous) < _CP_TOL:
            break
    return [factor[0] for factor in factors], energy, error


def _cp_of_chunk(ranks: Array, seeds: list[int], chunk: Chunk) -> list[tuple[list[Array], float, float]]:
    return list(map(_cp_als, chunk.load(), ranks[chunk.rows], seeds[chunk.rows]))


def cp(blocks: Blocks, ranks: Array, seeds: list[int], dtype: DTypeLike) -> Target:
    """Approximate each block by unconstrained CP at its own rank: the first step of Algorithm 2."""
    by_chunk = blocks.map(partial(_cp_of_chunk, ranks, seeds), blocks.chunks(dtype), "Compressing")
    factors, energy, error = zip(*(result for results in by_chunk for result in results))
    bases = [np.zeros((len(blocks), length, ranks.max()), dtype) for length in blocks.shapes.max(0)]
    for s, block_factors in enumerate(factors):
        for basis, factor in zip(bases, block_factors):
            basis[s, : factor.shape[1], : len(factor)] = factor.T
    return Target(DiagonalCore(), np.array(energy), bases, error=np.array(error))
