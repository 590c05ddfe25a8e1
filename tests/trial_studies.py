"""Studies with a known amplitude in each trial, in simulated or in real background EEG."""

from functools import cache

import mne
import numpy as np

SFREQ = 128.0
TIMES = np.arange(-64, 129) / SFREQ
# For each source: its site, latency, width, frequency (0 is a wave) and size in volts.
WAVES = [("Pz", 0.4, 0.08, 0, 15e-6), ("F3", 0.2, 0.035, 0, -15e-6)]
BURSTS = [("C4", 0.5, 0.1, 12, 12e-6), ("F3", 0.3, 0.1, 6, 12e-6)]


@cache
def cap():
    montage = mne.channels.make_standard_montage("biosemi32")
    return mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)


def _maps(sites, rng, jitter):
    """Return smooth (source, channel) maps near these sites."""
    positions = np.array([channel["loc"][:3] for channel in cap()["chs"]])
    centres = positions[[cap().ch_names.index(site) for site in sites]] + rng.normal(
        0, jitter, (len(sites), 3)
    )
    return (1 + (np.linalg.norm(positions - centres[:, None], axis=2) / 0.07) ** 2) ** -1.5


def simulated_background(rng, n_trials):
    """Return 10 µV of 1/f activity from 60 sources, posterior alpha, and a microvolt of sensor noise."""
    freqs = np.fft.rfftfreq(len(TIMES), 1 / SFREQ)

    def activity(sites, spectrum, size):
        white = np.fft.rfft(rng.standard_normal((n_trials, len(sites), len(TIMES))))
        signals = _maps(sites, rng, 0.015).T @ np.fft.irfft(white * spectrum, len(TIMES))
        return size * signals / signals.std()

    pink = activity(rng.choice(cap().ch_names, 60), (freqs > 0) / np.sqrt(freqs.clip(1)), 10e-6)
    alpha = activity(["Oz", "PO3", "P4"], np.exp(-0.5 * (freqs - 10) ** 2), 5e-6)
    return pink + alpha + 1e-6 * rng.standard_normal(pink.shape)


def real_backgrounds(recordings, n_trials):
    """Cut each subject's resting recordings into trials, scaled to the size of the simulated background."""
    backgrounds = []
    for own in recordings.values():
        raws = [raw.copy().rename_channels(lambda name: name.strip(".").upper()) for raw in own.values()]
        names = [name.upper() for name in cap().ch_names]
        signals = np.hstack([raw.pick(names).resample(SFREQ).filter(0.5, None).get_data() for raw in raws])
        trials = signals[:, : n_trials * len(TIMES)].reshape(len(names), n_trials, -1).swapaxes(0, 1)
        backgrounds.append(11e-6 * trials / np.median(trials.std((1, 2))))
    return backgrounds


def planted(sources, backgrounds, rng, is_locked=True, delays=None):
    """Return Epochs by subject, and the (subject, trial, source) amplitudes, which vary by 35 %."""
    sites, *numbers = zip(*sources)
    latency, width, freq, size = np.array(numbers)[..., None]
    recordings, amplitudes = {}, []
    for n, background in enumerate(backgrounds):
        shape = len(background), len(sources)
        amplitudes.append(rng.lognormal(0, 0.35, shape) * rng.lognormal(0, 0.25, len(sources)))
        lags = TIMES - latency - (rng.normal(0, 0.01, latency.shape) if delays is None else delays[n])
        phases = 0 if is_locked else rng.uniform(0, 2 * np.pi, (*shape, 1))
        courses = size * np.exp(-0.5 * (lags / width) ** 2) * np.cos(2 * np.pi * freq * lags + phases)
        signals = _maps(sites, rng, 0.005).T @ (amplitudes[-1][..., None] * courses)
        recordings[f"sub-{n + 1:02d}"] = mne.EpochsArray(signals + background, cap(), tmin=TIMES[0])
    return recordings, np.array(amplitudes)


def _correlations(estimates, amplitudes):
    """Return the (estimate, source) correlations over trials, averaged over subjects."""
    count = amplitudes.shape[2]
    return np.mean(
        [np.corrcoef(own.T, true.T)[:-count, -count:] for own, true in zip(estimates, amplitudes)], 0
    )


def weights_of(table):
    """Return the (subject, trial, component) weights of a table of equally many trials."""
    return table["weight"].to_numpy().reshape(table["subject"].nunique(), -1, table["component"].nunique())


def best_of(estimates, amplitudes):
    """Return for each source how well the best of the (subject, trial, estimate) values follows it."""
    return np.abs(_correlations(estimates, amplitudes)).max(0)


def best_window(recordings, amplitudes, sources, output):
    """Return for each source the best correlation of any channel's mean, in any of five windows around it."""
    signals, best = np.array([epochs.get_data() for epochs in recordings.values()]), []
    for n, (_, latency, width, freq, _) in enumerate(sources):
        if output == "waveform":
            values = signals - signals[..., (TIMES >= -0.2) & (TIMES <= 0)].mean(-1, keepdims=True)
        else:
            rows = signals.reshape(-1, *signals.shape[2:])
            power = mne.time_frequency.tfr_array_morlet(rows, SFREQ, [freq], freq / 2, output="power")
            values = power.reshape(signals.shape) ** (0.5 if output == "amplitude" else 1)
        windows = [np.abs(TIMES - latency) <= half * width for half in (0.25, 0.5, 1, 1.5, 2)]
        best.append(max(best_of(values[..., window].mean(-1), amplitudes)[n] for window in windows))
    return np.array(best)
