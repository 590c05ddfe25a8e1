"""Cohorts on disk, from recordings to a model. Each size runs in a fresh process, to have its own peak."""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

import joblib
import mne
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import mne_coupled_tensor as mct
from mne_coupled_tensor.io.hdf5.stored import StoredBlock

from .common import compile_kernels, rounded, timed

SFREQ, FREQS = 64, np.arange(2, 48) / 2
LARGE, SMALL = (64, 512), (32, 64)  # Channels and seconds.


def recording(subject, n_channels, duration):
    """Return ten oscillators that everyone has, in noise."""
    rng, times = np.random.default_rng(subject), np.arange(SFREQ * duration) / SFREQ
    maps = np.random.default_rng(0).random((n_channels, 10)) ** 3
    envelopes = np.repeat(rng.lognormal(0, 0.5, (10, duration // 4)), 4 * SFREQ, 1)
    sources = envelopes * np.sin(2 * np.pi * np.arange(3, 23, 2)[:, None] * times)
    values = maps @ sources + rng.random((n_channels, len(times)), np.float32)
    return mne.io.RawArray(1e-5 * values, mne.create_info(n_channels, SFREQ, "eeg"))


def _recordings(n_subjects, size):
    return {f"sub-{n}": partial(recording, n, *size) for n in range(1, n_subjects + 1)}


def _peak_gib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (30 if sys.platform == "darwin" else 20)


def _in_fresh_process(function, *args):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def _prepare():
    mne.set_log_level("error")
    compile_kernels()


def disk_and_memory(args):
    """A default fit of 60 large blocks. The two take turns, so that a change in the load bears on both."""
    with tempfile.TemporaryDirectory() as folder:
        stored = mct.compute_tensors(_recordings(60, LARGE), FREQS, method="stft", cache_dir=folder)
        loaded = mct.GroupTensors(list(stored.data), stored.labels)
        fit = mct.CoupledNCPD(10, rng=0).fit
        times = [[timed(fit, tensors)[1] for tensors in (stored, loaded)] for _ in range(args.runs or 5)]
    disk, memory = np.median(times, 0)
    return rounded(
        pd.DataFrame([{"On disk (s)": disk, "In memory (s)": memory, "Ratio": disk / memory}]), Ratio=2
    )


def _steps(n_subjects, size, folder):
    """Run a study, and name each step once it is done."""
    tensors = mct.compute_tensors(_recordings(n_subjects, size), FREQS, method="stft", cache_dir=folder)
    yield "compute_tensors"
    model = mct.CoupledNCPD(10, rng=0).fit(tensors)
    yield "fit"
    model.transform(tensors[: n_subjects // 10])
    yield "transform, of a tenth"
    tensors.metadata["group"] = np.arange(n_subjects) % 2 == 0
    mct.find_effect(tensors, "group", rng=0)
    yield "find_effect"


def _clocks(client):
    return np.array([time.perf_counter(), time.process_time(), sum(client.run(time.process_time).values())])


def _analyse_on_cluster(n_subjects, size):
    _prepare()
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=2, local_directory=folder, **options) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
        patch.object(StoredBlock, "__array__", side_effect=AssertionError("The caller read a block.")),
    ):
        client.gather([client.submit(_prepare, workers=[one], pure=False) for one in client.nthreads()])
        rows, before = [], _clocks(client)
        for step in _steps(n_subjects, size, folder):
            now, peaks = _clocks(client), (_peak_gib(), max(client.run(_peak_gib).values()))
            rows.append((step, n_subjects, *(now - before), *peaks))
            before = now
    return rows


def _cluster_table(counts, size):
    rows = [row for count in counts for row in _in_fresh_process(_analyse_on_cluster, count, size)]
    times, peaks = ["Wall", "Caller's CPU", "Workers' CPU"], ["Caller's peak (GiB)", "A worker's peak (GiB)"]
    table = pd.DataFrame(rows, columns=["Step", "Subjects", *times, *peaks])
    table = table.sort_values("Step", key=lambda steps: pd.factorize(steps)[0], kind="stable")
    table.insert(5, "CPU for a subject (ms)", 1000 * table[times[1:]].sum(axis=1) / table["Subjects"])
    table = rounded(table, **dict.fromkeys([*times, "CPU for a subject (ms)"], 1), **dict.fromkeys(peaks, 2))
    return table.rename(columns={name: f"{name} (s)" for name in times})


def on_cluster(args):
    return _cluster_table((500, 5000), SMALL)


def on_cluster_large(args):
    return _cluster_table((500, 5000), LARGE)


# A fresh process inherits its parent's peak of memory, so what fits in the parent comes last.
BENCHMARKS = (on_cluster, on_cluster_large, disk_and_memory)
