"""Cohorts on disk, from recordings to a model. Each size runs in a fresh process, to have its own peak."""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import mne
import numpy as np
import pandas as pd

import mne_coupled_tensor as mct

from .common import compile_kernels, rounded, timed

SFREQ, DURATION = 64, 512


def recording(subject):
    """Return ten oscillators that everyone has, in noise."""
    rng, times = np.random.default_rng(subject), np.arange(SFREQ * DURATION) / SFREQ
    maps = np.random.default_rng(0).random((64, 10)) ** 3
    envelopes = np.repeat(rng.lognormal(0, 0.5, (10, DURATION // 4)), 4 * SFREQ, 1)
    sources = envelopes * np.sin(2 * np.pi * np.arange(3, 23, 2)[:, None] * times)
    values = maps @ sources + rng.random((64, len(times)), np.float32)
    return mne.io.RawArray(1e-5 * values, mne.create_info(64, SFREQ, "eeg"))


def _analyse(n_subjects):
    mne.set_log_level("error")
    compile_kernels()
    recordings = {f"sub-{n}": partial(recording, n) for n in range(1, n_subjects + 1)}
    with tempfile.TemporaryDirectory() as folder:
        options = {"method": "stft", "cache_dir": folder}
        tensors, computing = timed(mct.compute_tensors, recordings, np.arange(2, 48) / 2, **options)
        model, fitting = timed(mct.CoupledNCPD(10, rng=0).fit, tensors)
        assert tensors.data[0].shape == (64, 46, 511)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return n_subjects, 4e-9 * n_subjects * 64 * 46 * 511, computing, fitting, peak / 2**30, model.fit_


def on_disk(args):
    rows = []
    for n_subjects in 50, 500:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            rows.append(pool.submit(_analyse, n_subjects).result())
    table = pd.DataFrame(
        rows, columns=["Subjects", "Tensors (GB)", "Transform (s)", "Fit (s)", "Peak (GiB)", "Fit"]
    )
    total = table["Transform (s)"] + table["Fit (s)"]
    table["Time over 50 subjects"] = total / total[0]
    return rounded(table, **{"Tensors (GB)": 1, "Peak (GiB)": 2, "Fit": 3, "Time over 50 subjects": 1})


BENCHMARKS = (on_disk,)
