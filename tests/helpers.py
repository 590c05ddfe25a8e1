"""Small studies whose answers are known."""

import mne
import numpy as np
import pandas as pd

import mne_coupled_tensor as mct

NAMES = ["Fp1", "Fp2", "F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4", "O1", "O2"]


def noise(*shape, seed=0):
    return 1e-5 * np.random.default_rng(seed).standard_normal(shape)


def make_epochs(values=None, names=NAMES, sfreq=128.0, tmin=-0.5, types="eeg", seed=0, **options):
    values = noise(6, len(names), 193, seed=seed) if values is None else values
    return mne.EpochsArray(values, mne.create_info(list(names), sfreq, types), tmin=tmin, **options)


def make_raw(values=None, names=NAMES, sfreq=128.0, duration=20, first_samp=0, seed=0):
    values = noise(len(names), round(duration * sfreq), seed=seed) if values is None else values
    return mne.io.RawArray(values, mne.create_info(list(names), sfreq, "eeg"), first_samp)


def block_of(recording, freqs=(6, 10, 20), **options):
    return mct.compute_tensors([recording], freqs, **options).data[0]


def rebuild(weights, factors):
    letters = "abcde"[: len(factors)]
    return np.einsum(f"r,{','.join(letter + 'r' for letter in letters)}->{letters}", weights, *factors)


def peaked(rng, size, count):
    """Draw columns that are far from collinear."""
    return rng.random((size, count)) ** 4


def labelled(blocks, metadata=None, continuous=False):
    """Give plain blocks the first standard channels, and frequencies and times at 1 Hz."""
    info = mne.create_info(NAMES[: len(blocks[0])], 1.0, "eeg")
    freqs, times = (
        np.arange(blocks[0].shape[1]) + 1.0,
        np.arange(max(b.shape[2] for b in blocks), dtype=float),
    )
    return mct.GroupTensors.from_arrays(blocks, info, freqs, times, metadata=metadata, continuous=continuous)


def model_with_weights(weights, **columns):
    """Fit noise-free blocks, so that the model's weights are these (block, component) ones."""
    weights = np.asarray(weights, float)
    factors = [np.eye(weights.shape[1] + 1)[:, :-1]] * 3
    tensors = labelled([rebuild(own, factors) for own in weights], pd.DataFrame(columns))
    start = weights + 0.1, [factors] * len(weights)
    return mct.CoupledNCPD(weights.shape[1], init=start, compression=None, tol=1e-10).fit(tensors)


def planted_order(model):
    """Return the model's component for each column of the weights that `model_with_weights` got."""
    return np.argsort(model.factors_[0][0].argmax(0))


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]
