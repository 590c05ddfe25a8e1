"""The public studies that have no fetcher, as {subject: {condition: recording}}."""

import mne
import numpy as np
import pandas as pd


def faces(folder):
    """Averages of 40 people to faces and to cars."""
    with np.load(folder / "averages.npz") as file:
        info, volts = mne.create_info(file["ch_names"].tolist(), 256.0, "eeg"), 1e-6 * file["data_uv"]
    return {
        f"sub-{number:02d}": {
            name: mne.EvokedArray(values, info, tmin=-0.2) for name, values in zip(("faces", "cars"), own)
        }
        for number, own in enumerate(volts, 1)
    }


def eyes(folder):
    """A minute with closed and with open eyes, of 20 people."""
    with np.load(folder / "recordings.npz") as file:
        info, volts = mne.create_info(file["ch_names"].tolist(), 160.0, "eeg"), 1e-6 * file["data_uv"]
    return {
        f"sub-{number:02d}": {
            name: mne.io.RawArray(values, info) for name, values in zip(("closed", "open"), own)
        }
        for number, own in enumerate(volts, 1)
    }


def alcohol(folder):
    """Return each subject's average of the clean trials, and the participants table."""
    trials = pd.read_csv(folder / "trials.tsv", sep="\t").query("max_abs_uv < 100 and not duplicate")
    with np.load(folder / "trials.npz") as file:
        info, volts = mne.create_info(file["ch_names"].tolist(), 256.0, "eeg"), 1e-6 * file["data_uv"]
    recordings = {
        subject: mne.EpochsArray(volts[own.index], info, baseline=(0, 0.04))
        .drop_channels(["X", "Y", "nd"])
        .average()
        for subject, own in trials[trials["flat"].isna()].groupby("subject")
    }
    return recordings, trials[["subject", "group"]].drop_duplicates()


def scrambled(evoked, rng):
    """Randomise the phases, alike in all channels."""
    spectrum = np.fft.rfft(evoked.data)
    spectrum[:, 1:] *= np.exp(2j * np.pi * rng.random(spectrum.shape[1] - 1))
    evoked = evoked.copy()
    evoked.data = np.fft.irfft(spectrum, len(evoked.times))
    return evoked
