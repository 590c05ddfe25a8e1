"""What a model is fitted to: the blocks themselves, or a Tucker or CP approximation of them.

A target is a core and a basis for each mode. The solver needs one thing from it, the MTTKRP: each block
times the Khatri-Rao product of the factors of all modes but one.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import cycle
from math import prod
from typing import Protocol, TypeAlias

import numpy as np

from ...utils.parallel import map_jobs, map_threads, runs_on_cluster
from ...utils.types import Array
from . import contraction
from .blocks import Chunk, allowance

_Job: TypeAlias = tuple[Chunk, list[Array]]  # With its own part of the factors.


def khatri_rao(factors: Sequence[Array]) -> Array:
    """Multiply (..., component, row) factors into (..., component, all their rows in C order)."""

    def pair(left: Array, right: Array) -> Array:
        outer = left[..., :, None] * right[..., None, :]
        return outer.reshape(*outer.shape[:-2], -1)

    return reduce(pair, factors)


def multiply(left: Array, right: Array) -> Array:
    """Multiply stacks of matrices, in a single BLAS call where the right one is shared."""
    if len(right) > 1:
        return left @ right  # type: ignore[no-any-return, unused-ignore]
    return (left.reshape(-1, left.shape[-1]) @ right[0]).reshape(*left.shape[:-1], -1)


class Core(Protocol):
    """The part of a target that the bases do not hold."""

    def products(self, factors: list[Array]) -> Iterator[Array]:
        """Yield the MTTKRP of each mode in turn. The caller replaces ``factors[mode]`` in between."""

    def last_product(self, factors: list[Array]) -> Array:
        """Return the MTTKRP of the last mode alone."""


@dataclass(frozen=True)
class StackedCore:
    """One array for all blocks. Two passes over it serve all modes, since they share a partial product."""

    stack: Array

    def partial(self, last: Array) -> Array:
        """Contract the last mode: (block, component, rows of the other modes)."""
        flat = self.stack.reshape(len(self.stack), -1, self.stack.shape[-1])
        return (last @ flat.mT).reshape(len(flat), -1, *self.stack.shape[1:-1])

    def products(self, factors: list[Array]) -> Iterator[Array]:
        """Yield the MTTKRP of each mode in turn."""
        part = self.partial(factors[-1])
        for mode in range(len(factors) - 1):
            yield _finish(part, factors, mode)
        yield self.last_product(factors)

    def last_product(self, factors: list[Array]) -> Array:
        """Return the MTTKRP of the last mode."""
        return khatri_rao(factors[:-1]) @ self.stack.reshape(len(self.stack), -1, self.stack.shape[-1])


def _finish(part: Array, factors: Sequence[Array], mode: int) -> Array:
    """Contract a partial product with the factors on either side of a mode."""
    lead, sizes = part.shape[:2], part.shape[2:]
    if mode:
        part = khatri_rao(factors[:mode])[:, :, None] @ part.reshape(*lead, prod(sizes[:mode]), -1)
    if mode < len(sizes) - 1:
        part = part.reshape(*lead, sizes[mode], -1) @ khatri_rao(factors[mode + 1 : -1])[..., None]
    return part.reshape(*lead, sizes[mode])


@dataclass(frozen=True)
class ChunkedCore:
    """The full blocks, chunk by chunk. They may differ in shape, and need not be in memory."""

    chunks: Sequence[Chunk]

    def products(self, factors: list[Array]) -> Iterator[Array]:
        """Yield the MTTKRP of each mode in turn."""
        if self._may_hold_partials(factors[0].shape[1]):
            partials = list(self._map(_partial_of, factors))
            for mode, factor in enumerate(factors[:-1]):
                cuts = (_cut(factors, chunk) for chunk in self.chunks)
                yield self._join((_finish(part, cut, mode) for part, cut in zip(partials, cuts)), factor)
            del partials
        else:
            for mode, factor in enumerate(factors[:-1]):
                yield self._join(self._map(partial(_product_of, mode), factors), factor)
        yield self.last_product(factors)

    def last_product(self, factors: list[Array]) -> Array:
        """Return the MTTKRP of the last mode."""
        return self._join(self._map(_last_product_of, factors), factors[-1])

    def _may_hold_partials(self, rank: int) -> bool:
        shapes = np.array([(len(chunk.blocks), *chunk.blocks[0].shape) for chunk in self.chunks])
        allowed = allowance(self.chunks[0].on_disk, shapes.prod(1).sum())
        return bool(rank * shapes[:, :-1].prod(1).sum() <= allowed)

    def _map(self, product: Callable[[_Job], Array], factors: list[Array]) -> Iterator[Array]:
        # Sweeps are too many and too short for local processes, so they stay on threads.
        jobs = [(chunk, _cut(factors, chunk)) for chunk in self.chunks]
        if self.chunks[0].on_disk and runs_on_cluster():
            return map_jobs(product, jobs, None)
        return map_threads(product, jobs)

    def _join(self, parts: Iterable[Array], like: Array) -> Array:
        joined = np.zeros((self.chunks[-1].rows.stop, *like.shape[1:]), like.dtype)
        for part, chunk in zip(parts, self.chunks):
            joined[chunk.rows, :, : part.shape[-1]] = part
        return joined


def _partial_of(job: _Job) -> Array:
    chunk, factors = job
    partial = np.empty((len(chunk.blocks), factors[0].shape[1], *chunk.blocks[0].shape[:-1]), chunk.dtype)
    for (planes, scale), last, out in zip(chunk.unfolded(), _by_block(factors[-1].mT, chunk), partial):
        contraction.contract_last(planes, scale, last, out.reshape(len(out), -1))
    return partial


def _product_of(mode: int, job: _Job) -> Array:
    return _finish(_partial_of(job), job[1], mode)


def _last_product_of(job: _Job) -> Array:
    chunk, factors = job
    product = np.zeros((len(chunk.blocks), *factors[-1].shape[1:]), chunk.dtype)
    middle = khatri_rao([np.ones_like(factors[0][..., :1]), *factors[1:-1]])
    columns = zip(_by_block(factors[0], chunk), _by_block(middle, chunk))
    for (planes, scale), own, out in zip(chunk.unfolded(), columns, product):
        contraction.last_product(planes, scale, *own, out)
    return product


def _by_block(factor: Array, chunk: Chunk) -> Iterator[Array]:
    return cycle(np.array(factor, chunk.dtype, order="C"))


def _cut(factors: Sequence[Array], chunk: Chunk) -> list[Array]:
    return [
        factor[chunk.rows if len(factor) > 1 else slice(None), :, :size]
        for factor, size in zip(factors, chunk.blocks[0].shape)
    ]


class DiagonalCore:
    """The identity core of a CP approximation, whose bases are its factors."""

    def products(self, factors: list[Array]) -> Iterator[Array]:
        """Yield the MTTKRP of each mode in turn."""
        for mode in range(len(factors)):
            yield reduce(np.multiply, factors[:mode] + factors[mode + 1 :])

    def last_product(self, factors: list[Array]) -> Array:
        """Return the MTTKRP of the last mode."""
        return reduce(np.multiply, factors[:-1])


@dataclass(frozen=True)
class Target:
    """A core in (block, row, direction) bases; without bases, the core is the data.

    Errors are measured against the squared norms ``energy``, of which the target lacks ``lost``. A Tucker
    target counts what it lost, so that its errors estimate those on the data; a CP target does not, as in
    the paper. ``error`` is each block's relative distance from its approximation.
    """

    core: Core
    energy: Array
    bases: Sequence[Array] | None = None
    lost: Array | float = 0.0
    error: Array | float = 0.0

    def mean_error(self, squares: Array) -> float:
        """Return the mean over blocks of the root of these squared norms, relative to the block's own."""
        return float(np.sqrt(squares).dot(self._error_weights))

    @cached_property
    def _error_weights(self) -> Array:
        return np.asarray(1 / (len(self.energy) * np.sqrt(self.energy)))

    def lower(self, mode: int, factor: Array) -> Array:
        """Express a factor in the core's coordinates."""
        return factor if self.bases is None else multiply(factor, self.bases[mode])

    def lift(self, mode: int, product: Array) -> Array:
        """Bring a product from the core's coordinates to the data's rows."""
        return product if self.bases is None else multiply(product, self.bases[mode].mT)

    def is_common(self, mode: int) -> bool:
        """Tell whether products of a mode may be summed over blocks before they are lifted."""
        return self.bases is None or len(self.bases[mode]) == 1

    def subset(self, blocks: Array) -> "Target":
        """Keep the chosen blocks of a Tucker target."""
        assert isinstance(self.core, StackedCore)
        assert self.bases is not None
        bases = [basis[blocks] if len(basis) > 1 else basis for basis in self.bases]
        return Target.of_tucker(self.core.stack[blocks], bases)

    def narrowed(self, count: int) -> "Target":
        """Keep the leading directions in each mode of a Tucker target."""
        assert isinstance(self.core, StackedCore)
        assert self.bases is not None
        stack = self.core.stack[:, *[slice(count)] * len(self.bases)].copy()
        return Target.of_tucker(stack, [basis[..., :count].copy() for basis in self.bases])

    @classmethod
    def of_tucker(cls, stack: Array, bases: Sequence[Array]) -> "Target":
        """Wrap the cores of unit-norm blocks in orthonormal bases."""
        flat = stack.reshape(len(stack), -1)
        lost = np.maximum(1 - np.einsum("si,si->s", flat, flat, dtype=float), 0)
        return cls(StackedCore(stack), np.ones(len(stack)), bases, lost, np.sqrt(lost))
