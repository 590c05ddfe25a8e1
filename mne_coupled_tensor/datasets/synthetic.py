"""Plain arrays with known factors, as in the paper's first experiment."""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..decomposition.solution import rebuild
from ..utils.checks import check_count, check_option, spawn_seeds
from ..utils.memory import check_memory
from ..utils.types import Array, Rng


def simulate_coupled_tensors(
    n_blocks: int = 20,
    shape: Sequence[int] = (100, 100, 100),
    n_components: int = 10,
    n_common: Sequence[int] | None = None,
    *,
    snr: float | None = 20.0,
    noise: str = "uniform",
    rng: Rng = None,
) -> tuple[list[Array], tuple[Array, list[list[Array]]]]:
    """Simulate blocks from uniform random factors, with weights between 0.5 and 1.5.

    Parameters
    ----------
    n_blocks : int
        The number of blocks.
    shape : sequence of int
        The length of each mode.
    n_components : int
        The rank of each block.
    n_common : sequence of int | None
        How many of the first columns are common in each mode. ``None`` is all.
    snr : float | None
        In dB: the noise's norm is ``10 ** (-snr / 20)`` of the signal's. ``None`` adds no noise.
    noise : "uniform" | "gaussian"
        Uniform noise is positive, and gives the figures in the paper's tables. Where Gaussian noise would
        make a value negative, that value is set to zero.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    blocks : list of ndarray
        The noisy blocks.
    truth : tuple
        ``(weights, factors)``, laid out like a model's ``weights_`` and ``factors_``, but not normalised.

    Examples
    --------
    >>> blocks, (weights, factors) = simulate_coupled_tensors(4, (9, 8, 7), 3, (2, 2, 0), rng=0)
    >>> blocks[0].shape, weights.shape, factors[0][2].shape
    ((9, 8, 7), (4, 3), (7, 3))
    """
    check_option("noise", noise, ("uniform", "gaussian"))
    check_count("n_blocks", n_blocks)
    check_count("n_components", n_components)
    sizes = [float(check_count("Each length in shape", size)) for size in shape]
    n_bytes = 8 * (n_blocks + 1) * (prod(sizes) + n_components * sum(sizes))
    check_memory(n_bytes, f"Simulating {n_blocks=} of {shape=}", "Lower one of them.")
    counts = [n_components] * len(shape) if n_common is None else list(n_common)
    if len(counts) != len(shape) or not all(0 <= count <= n_components for count in counts):
        raise ValueError(
            f"n_common needs a number from 0 to {n_components} for each of the {len(shape)} modes."
        )
    generator = np.random.default_rng(spawn_seeds(rng, 1))
    common = [generator.random(size) for size in zip(shape, counts)]
    weights, factors, blocks = generator.uniform(0.5, 1.5, (n_blocks, n_components)), [], []
    for own in weights:
        factors.append([np.c_[u, generator.random((len(u), n_components - u.shape[1]))] for u in common])
        block = rebuild(own, factors[-1])
        if snr is not None:
            values = (
                generator.random(block.shape)
                if noise == "uniform"
                else generator.standard_normal(block.shape)
            )
            block += values * (10 ** (-snr / 20) * np.linalg.norm(block) / np.linalg.norm(values))
        blocks.append(np.maximum(block, 0, out=block))
    return blocks, (weights, factors)
