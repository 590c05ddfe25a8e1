import numpy as np
import pytest

import mne_coupled_tensor as mct
from mne_coupled_tensor.decomposition.data.blocks import Blocks
from mne_coupled_tensor.decomposition.data.compression import tucker
from mne_coupled_tensor.decomposition.data.targets import ChunkedCore, StackedCore


@pytest.mark.parametrize("shape", [(300, 70), (7, 90, 60), (3, 150, 130), (1, 5, 4), (9, 8, 7, 60)])
def test_products_by_slabs_are_those_of_a_scaled_copy(shape):
    rng = np.random.default_rng(0)
    arrays = np.moveaxis(1e-30 * rng.random((shape[0], 3, *shape[1:])), 1, 0)  # Not contiguous.
    arrays[1, ..., 2] = np.nan
    blocks = Blocks.inspect([arrays[0].copy(), *arrays[1:]], list("abc"))
    copy = np.nan_to_num([block / np.sqrt(np.nansum(block**2)) for block in arrays])
    factors = [rng.random((3 if mode % 2 else 1, 4, size), np.float32) for mode, size in enumerate(shape)]
    products = (
        core.products(factors) for core in (ChunkedCore(blocks.chunks(np.float32)), StackedCore(copy))
    )
    for ours, theirs in zip(*products, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_a_sketched_basis_keeps_what_the_best_one_does_and_a_brief_event():
    arrays = np.array(mct.datasets.simulate_coupled_tensors(6, (12, 101, 91), 2, snr=0, rng=0)[0])
    arrays[4, 3, 50, 7] += 0.5 * np.linalg.norm(arrays[4])
    arrays[1, :, 20] = np.nan
    blocks = Blocks.inspect(list(arrays), list("abcdef"))
    basis = tucker(blocks, 1, [True, False, False], 0, np.float32)[0].bases[0][0]
    unfolded = np.hstack(
        [np.nan_to_num(block).reshape(12, -1) / norm for block, norm in zip(arrays, blocks.norms)]
    )
    least_lost = np.sum(np.linalg.svd(unfolded, compute_uv=False)[3:] ** 2)
    assert 1e-6 < np.sum((unfolded - basis @ (basis.T @ unfolded)) ** 2) / least_lost - 1 < 1e-3
    assert np.linalg.norm(basis[3]) > 0.95
