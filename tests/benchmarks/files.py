"""From a folder of recordings to tensors, beside the loop that a user would write."""

import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.signal import spectrogram

import mne_coupled_tensor as mct

from .common import rounded, timed


def stft(args):
    """20 files of 64 channels and 256 s at 128 Hz, to 46 frequencies in windows of 1 s, every 0.5 s."""
    rng, info = np.random.default_rng(0), mne.create_info(64, 128.0, "eeg")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"sub-{n:02d}_raw.fif" for n in range(20)]
        for file in files:
            mne.io.RawArray(1e-5 * rng.standard_normal((64, 256 * 128)), info).save(file)

        def ours():
            return mct.compute_tensors(files, np.arange(2, 48), method="stft", window=1, step=0.5).data

        def theirs():
            signals = (mne.io.read_raw(file).get_data() for file in files)
            return [spectrogram(own, 128, "hann", 128, 64)[2][:, 2:48].astype(np.float32) for own in signals]

        difference = max(np.abs(own - other).max() / other.mean() for own, other in zip(ours(), theirs()))
        # The two take turns, so that a change in the machine's load bears on both.
        seconds = np.median([[timed(ours)[1], timed(theirs)[1]] for _ in range(args.runs or 5)], 0)
    row = {
        "compute_tensors (s)": seconds[0],
        "MNE and SciPy (s)": seconds[1],
        "Times as fast": f"{seconds[1] / seconds[0]:.1f}",
        "Largest difference over the mean": f"{difference:.0e}",
    }
    return rounded(pd.DataFrame([row]))


BENCHMARKS = (stft,)
