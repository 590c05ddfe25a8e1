"""The command, from the shell to the report."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import psutil

from .common import rounded

SFREQ = 256
TIMES = np.arange(-0.25, 1, 1 / SFREQ)
# The site, the latency and width in seconds, and the amplitude in microvolts.
WAVES = ("Oz", 0.1, 0.02, 5), ("P8", 0.17, 0.025, -6), ("Fz", 0.25, 0.04, -3), ("Pz", 0.42, 0.09, 7)
STUDIES = {  # Subjects, channels, and the trials that a file has of each condition, unless it has averages.
    "40 subjects, 32 channels": (40, 32, None),
    "400 subjects": (400, 32, None),
    "256 channels": (40, 256, None),
    "200 single trials each": (40, 32, 100),
}


def write_study(folder, n_subjects, n_channels, n_trials):
    """Write four waves in smooth noise. The second is larger in one condition."""
    rng, montage = np.random.default_rng(0), mne.channels.make_standard_montage(f"biosemi{n_channels}")
    info = mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)
    sensors = np.array(list(montage.get_positions()["ch_pos"].values()))
    named = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]

    def maps(places):
        return np.exp(-np.square(sensors[:, None] - places).sum(2) / 0.06**2)

    background = maps(sensors[rng.choice(n_channels, 30, replace=False)])
    sites, latencies, widths, amplitudes = map(np.array, zip(*WAVES))
    count = n_trials or 1
    for subject in range(n_subjects):
        own = maps([named[site] for site in sites] + rng.normal(0, 0.008, (4, 3)))
        lags = TIMES - rng.normal(latencies, 0.008)[:, None]
        courses = (amplitudes * rng.lognormal(0, 0.3, 4))[:, None] * np.exp(-((lags.T / widths).T ** 2) / 2)
        signal = np.repeat([own @ courses, own * [1, 1.3, 1, 1] @ courses], count, 0)
        spectra = np.fft.rfft(rng.standard_normal((2 * count, 30, len(TIMES))))
        noise = background @ np.fft.irfft(spectra / np.sqrt(1 + np.arange(spectra.shape[2])), len(TIMES))
        values = 1e-6 * (signal + np.sqrt(count) * noise / noise.std())
        events = np.c_[1000 * np.arange(1, 2 * count + 1), np.zeros(2 * count, int), np.repeat([1, 2], count)]
        epochs = mne.EpochsArray(values, info, events, TIMES[0], {"cars": 1, "faces": 2})
        if n_trials:
            epochs.save(folder / f"sub-{subject:03d}-epo.fif")
        else:
            mne.write_evokeds(folder / f"sub-{subject:03d}-ave.fif", epochs.average(by_event_type=True))


def _memory(process):
    """Count what copies of a process share only once, where the system can tell."""
    total = 0
    with suppress(psutil.Error):
        for one in [process, *process.children(recursive=True)]:
            used = one.memory_full_info()
            total += getattr(used, "pss", used.rss)
    return total


def _run(folder, *words, **environment):
    command = [sys.executable, "-m", "mne_coupled_tensor", *words, "--quiet", "--out", "out"]
    began, peak = time.perf_counter(), 0
    process = psutil.Popen(command, cwd=folder, env=os.environ | environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, _memory(process))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.25)
    assert process.returncode == 0
    return {
        "Time (s)": time.perf_counter() - began,
        "Memory (GiB)": peak / 2**30,
        "Report (MB)": (Path(folder) / "out" / "report.html").stat().st_size / 1e6,
    }


def command(args):
    """Two conditions compared with every default, at the usual size and at about ten times that."""
    words, rows = ("run", "*.fif", "--compare", "condition", "--overwrite"), {}
    for name, sizes in STUDIES.items():
        with tempfile.TemporaryDirectory() as folder:
            write_study(Path(folder), *sizes)
            if not rows:
                first = _run(folder, *words, NUMBA_CACHE_DIR=f"{folder}/empty")
                _run(folder, *words)  # It fills the usual cache.
                rows |= {name: _run(folder, *words), "The same, first after installing": first}
            else:
                rows[name] = _run(folder, *words)
    with tempfile.TemporaryDirectory() as folder:
        rows["The demo"] = _run(folder, "demo")
        rows["The demo, first after installing"] = _run(folder, "demo", NUMBA_CACHE_DIR=f"{folder}/empty")
    table = pd.DataFrame.from_dict(rows, "index").rename_axis("Study").reset_index()
    table.insert(2, "Time over the first row's", table["Time (s)"] / table["Time (s)"][0])
    return rounded(table, **{"Time over the first row's": 1, "Memory (GiB)": 2, "Report (MB)": 1})


BENCHMARKS = (command,)
