"""EEG studies simulated from dipoles in a spherical head."""

from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from ..utils.checks import check_count, spawn_seeds
from ..utils.html import notebook_view
from ..utils.memory import check_memory
from ..utils.types import Array, Rng

_SFREQ = 128.0
_N_CHANNELS, _N_NOISE_DIPOLES = 32, 60
_DEPTH = 0.6  # Of the sources, as a share of the head's radius.


class ERPStudy(NamedTuple):
    """A simulated ERP study. See `simulate_erp_study`."""

    recordings: dict[str, Any]
    metadata: pd.DataFrame
    truth: dict[str, Any]

    def _repr_html_(self) -> str:
        return _view(self)


class OngoingStudy(NamedTuple):
    """A simulated study of ongoing EEG. See `simulate_ongoing_study`."""

    recordings: dict[str, Any]
    metadata: pd.DataFrame
    features: pd.DataFrame
    truth: dict[str, Any]

    def _repr_html_(self) -> str:
        return _view(self)


def _view(study: ERPStudy | OngoingStudy) -> str:
    facts = {"Recordings": len(study.recordings), "Truth": ", ".join(study.truth)}
    return notebook_view(type(study).__name__, facts, study.metadata)


class _Head:
    """A 32-channel cap on a four-layer sphere."""

    def __init__(self, rng: np.random.Generator) -> None:
        montage = mne.channels.make_standard_montage("biosemi32")
        self.info = mne.create_info(montage.ch_names, _SFREQ, "eeg").set_montage(montage)
        self.sphere, self.rng = mne.make_sphere_model("auto", "auto", self.info, verbose="error"), rng
        self.background = self.maps(self.anywhere(_N_NOISE_DIPOLES))

    def under(self, names: Any) -> Array:
        """Return the directions of electrodes from the centre."""
        return (
            np.array([self.info["chs"][self.info.ch_names.index(n)]["loc"][:3] for n in names])
            - self.sphere["r0"]
        )

    def anywhere(self, count: int) -> Array:
        """Return random directions in the upper half of the head."""
        directions = self.rng.standard_normal((count, 3))
        return np.c_[directions[:, :2], np.abs(directions[:, 2])]

    def maps(self, directions: Array, jitter: float = 0.0) -> Array:
        """Return (..., channel) potentials of radial dipoles, each with a peak of one."""
        flat = directions.reshape(-1, 3) / np.linalg.norm(directions.reshape(-1, 3), axis=1, keepdims=True)
        flat = flat + jitter * self.rng.standard_normal(flat.shape)
        flat /= np.linalg.norm(flat, axis=1, keepdims=True)
        ones, positions = np.ones(len(flat)), self.sphere["r0"] + _DEPTH * self.sphere.radius * flat
        dipoles = mne.Dipole(np.arange(len(flat)), positions, ones, flat, ones, verbose="error")
        gains = mne.make_forward_dipole(dipoles, self.sphere, self.info, verbose="error")[0]["sol"]["data"].T
        return np.asarray(
            (gains / np.abs(gains).max(1, keepdims=True)).reshape(*directions.shape[:-1], -1), float
        )

    def noise(self, n_trials: int, n_samples: int, size: float) -> Array:
        """Return (trial, channel, sample) 1/f activity of many dipoles, with a little sensor noise."""
        spectra = np.fft.rfft(self.rng.standard_normal((n_trials, _N_NOISE_DIPOLES, n_samples)))
        freqs = np.fft.rfftfreq(n_samples, 1 / _SFREQ)
        noise = self.background.T @ np.fft.irfft(
            spectra * (freqs > 0) / np.sqrt(np.maximum(freqs, 1)), n_samples
        )
        return np.asarray(size * (noise / noise.std() + 0.1 * self.rng.standard_normal(noise.shape)))


def _subjects(count: int) -> list[str]:
    return [f"sub-{number:02d}" for number in range(1, count + 1)]


def _check_size(n_recordings: int, n_samples: float, what: str) -> None:
    n_bytes = 8 * n_samples * (n_recordings * _N_CHANNELS + 3 * _N_NOISE_DIPOLES)
    check_memory(n_bytes, f"A simulated study with {what}", "Lower one of them.")


def _check_spreads(**spreads: float) -> None:
    for name, spread in spreads.items():
        if not 0 <= spread < np.inf:
            raise ValueError(f"{name} is a standard deviation, so give 0 or more, but it is {spread!r}.")


def simulate_erp_study(
    *,
    n_subjects: int = 16,
    n_trials: int = 40,
    effect: float = 0.6,
    delay: float = 0.0,
    latency_sd: float = 0.012,
    detuning: float = 0.0,
    frequency_sd: float = 0.0,
    rng: Rng = None,
) -> ERPStudy:
    """Simulate the Epochs of controls and patients, with three evoked bursts in 1/f noise.

    The bursts are frontal theta, occipital alpha and left central beta. Their place, latency and size
    vary between subjects. By default, only the size of theta differs between the groups.

    Parameters
    ----------
    n_subjects : int
        The number of subjects in each group.
    n_trials : int
        The number of epochs of each subject.
    effect : float
        The patients' theta amplitude, as a share of the controls'.
    delay : float
        The seconds by which the patients' theta burst is later.
    latency_sd : float
        The standard deviation of each burst's latency between subjects, in seconds.
    detuning : float
        The hertz by which the patients' alpha burst is higher.
    frequency_sd : float
        The standard deviation of each burst's frequency between subjects, in hertz.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    recordings : dict of mne.Epochs
        By subject: 32 channels at 128 Hz, from -0.5 to 1 s.
    metadata : pandas.DataFrame
        ``subject``, ``group`` and ``age``.
    truth : dict
        ``"sources"``: the noise-free Evoked of each burst, by name. ``"amplitudes"``: each subject's, in
        volts. ``"affected"``: the name of the burst whose size differs. ``"latencies"`` and
        ``"frequencies"``: tables of subjects by bursts, in seconds and hertz. The three results form a
        named tuple.

    Examples
    --------
    >>> import mne_coupled_tensor as mct
    >>> recordings, participants, truth = mct.datasets.simulate_erp_study(n_subjects=2, rng=0)
    >>> participants["group"].tolist(), truth["affected"]
    (['control', 'control', 'patient', 'patient'], 'theta')
    """
    _check_spreads(latency_sd=latency_sd, frequency_sd=frequency_sd)
    check_count("n_trials", n_trials)
    subjects = _subjects(2 * check_count("n_subjects", n_subjects))
    generator, times = np.random.default_rng(spawn_seeds(rng, 1)), np.arange(-64, 129) / _SFREQ
    _check_size(len(subjects), n_trials * len(times), f"{n_subjects=} and {n_trials=}")
    head = _Head(generator)
    bursts = pd.DataFrame(
        [("Fz", 6, 0.35, 0.07, 6e-6), ("Oz", 11, 0.15, 0.05, 6e-6), ("C3", 21, 0.6, 0.05, 5e-6)],
        ["theta", "alpha", "beta"],
        ["site", "freq", "latency", "width", "amplitude"],
    )
    freq, latency, width, amplitude = bursts.iloc[:, 1:].to_numpy(float).T[..., None]

    def waveforms(delays: Array | float, freqs: Array) -> Array:
        lags = times - latency - delays
        return np.asarray(np.exp(-0.5 * (lags / width) ** 2) * np.cos(2 * np.pi * freqs * lags))

    sites = head.under(bursts["site"])
    sources = {
        name: mne.EvokedArray(np.outer(topography, waveform), head.info, times[0], name, verbose="error")
        for name, topography, waveform in zip(bursts.index, head.maps(sites), amplitude * waveforms(0, freq))
    }
    amplitudes = amplitude.T * generator.lognormal(0, 0.2, (len(subjects), len(bursts)))
    amplitudes[n_subjects:, 0] *= effect
    # A stream of their own, so that the spread of frequencies changes nothing else that a seed gives.
    freqs = freq.T + generator.spawn(1)[0].normal(0, frequency_sd, amplitudes.shape)
    freqs[n_subjects:, 1] += detuning
    delays = np.zeros_like(amplitudes)
    delays[n_subjects:, 0] = delay
    recordings, maps = {}, head.maps(np.array([sites] * len(subjects)), 0.04)
    for row, subject in enumerate(subjects):
        delays[row] += generator.normal(0, latency_sd, len(bursts))
        signal = (maps[row].T * amplitudes[row]) @ waveforms(delays[row, :, None], freqs[row, :, None])
        trials = signal + head.noise(n_trials, len(times), 4e-6)
        recordings[subject] = mne.EpochsArray(trials, head.info, tmin=times[0], verbose="error")
    groups, ages = np.repeat(["control", "patient"], n_subjects), generator.integers(20, 61, len(subjects))
    truth = {
        "sources": sources,
        "amplitudes": pd.DataFrame(amplitudes, subjects, bursts.index),
        "latencies": pd.DataFrame(latency.T + delays, subjects, bursts.index),
        "frequencies": pd.DataFrame(freqs, subjects, bursts.index),
        "affected": "theta",
    }
    return ERPStudy(recordings, pd.DataFrame({"subject": subjects, "group": groups, "age": ages}), truth)


def simulate_ongoing_study(
    *,
    n_subjects: int = 10,
    duration: float = 300.0,
    detuning: float = 0.0,
    frequency_sd: float = 0.1,
    rng: Rng = None,
) -> OngoingStudy:
    """Simulate Raw with oscillators whose amplitudes wander, some of them with a stimulus.

    Everyone has frontal theta that follows ``loudness``, left central beta that follows ``brightness``,
    and occipital alpha and right central mu that follow nothing. Each subject has one more oscillator of
    their own. The feature ``pulse`` drives nothing.

    Parameters
    ----------
    n_subjects : int
        The number of subjects in all. The first half are controls, and the rest patients.
    duration : float
        The length of each recording, in seconds.
    detuning : float
        The hertz by which the patients' alpha is higher. Nothing else differs between the groups.
    frequency_sd : float
        The standard deviation of each common oscillator's frequency between subjects, in hertz.
    rng : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    recordings : dict of mne.io.Raw
        By subject: 32 channels at 128 Hz.
    metadata : pandas.DataFrame
        ``subject``, ``age`` and ``group``.
    features : pandas.DataFrame
        The stimulus, at 4 Hz from the recordings' start.
    truth : dict
        ``"maps"``: the power of each common oscillator by channel. ``"freqs"``: their frequencies.
        ``"driven"``: the feature that each driven one follows. ``"frequencies"``: a table of subjects by
        common oscillators, in hertz. The four results form a named tuple.

    Examples
    --------
    >>> import mne_coupled_tensor as mct
    >>> study = mct.datasets.simulate_ongoing_study(n_subjects=2, duration=30, rng=0)
    >>> list(study.recordings), study.features.shape
    (['sub-01', 'sub-02'], (120, 3))
    """
    _check_spreads(frequency_sd=frequency_sd)
    if not duration >= 10:
        raise ValueError(f"duration must be at least 10 s, but it is {duration!r}.")
    subjects = _subjects(check_count("n_subjects", n_subjects))
    _check_size(len(subjects), duration * _SFREQ, f"{n_subjects=} and {duration=}")
    generator = np.random.default_rng(spawn_seeds(rng, 1))
    head, times = _Head(generator), np.arange(round(duration * _SFREQ)) / _SFREQ
    slow_times = np.arange(0, duration, 0.25)

    def wander(count: int) -> Array:
        values = gaussian_filter1d(generator.standard_normal((count, len(slow_times))), 5)
        return np.asarray((values - values.mean(1, keepdims=True)) / values.std(1, keepdims=True))

    features = pd.DataFrame(wander(3).T, columns=["loudness", "brightness", "pulse"])
    freqs = {"theta": 6.0, "beta": 20.0, "alpha": 10.0, "mu": 13.0}
    driven = {"theta": "loudness", "beta": "brightness"}
    sites = head.under(["Fz", "C3", "Oz", "C4"])
    own_sites = np.array([np.r_[sites, head.anywhere(1)] for _ in subjects])
    groups = np.where(np.arange(n_subjects) < n_subjects / 2, "control", "patient")
    frequencies = pd.DataFrame(freqs, subjects)
    frequencies.loc[groups == "patient", "alpha"] += detuning
    recordings = {}
    for subject, maps in zip(subjects, head.maps(own_sites, 0.05)):
        levels = wander(len(maps))
        levels[: len(driven)] = (
            0.8 * levels[: len(driven)] + 0.6 * features[list(driven.values())].to_numpy().T
        )
        envelopes = np.array([np.interp(times, slow_times, np.exp(0.3 * level)) for level in levels])
        frequencies.loc[subject] += generator.normal(0, frequency_sd, len(freqs))
        own_freqs = np.r_[frequencies.loc[subject], generator.uniform(15, 28)]
        phases = 2 * np.pi * (own_freqs[:, None] * times + generator.random((len(maps), 1)))
        sizes = 7e-6 * generator.lognormal(0, 0.1, len(maps))
        signal = (maps.T * sizes) @ (envelopes * np.cos(phases)) + head.noise(1, len(times), 4e-6)[0]
        recordings[subject] = mne.io.RawArray(signal, head.info, verbose="error")
    truth = {"maps": pd.DataFrame(head.maps(sites).T ** 2, head.info.ch_names, list(freqs)), "freqs": freqs}
    ages = generator.integers(20, 61, n_subjects)
    metadata = pd.DataFrame({"subject": subjects, "age": ages, "group": groups})
    return OngoingStudy(
        recordings, metadata, features, truth | {"driven": driven, "frequencies": frequencies}
    )
