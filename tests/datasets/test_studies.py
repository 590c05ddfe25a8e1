"""What the simulated studies say they planted is in their recordings."""

import numpy as np
import pytest

from mne_coupled_tensor.datasets import simulate_erp_study, simulate_ongoing_study, studies


def _peak_frequency(signal):
    freqs = np.fft.rfftfreq(8192, 1 / 128)
    band = (freqs > 7.5) & (freqs < 17)
    return freqs[band][np.abs(np.fft.rfft(signal, 8192))[band].argmax()]


def test_an_erp_study_has_the_latencies_and_frequencies_of_its_truth(monkeypatch):
    monkeypatch.setattr(studies._Head, "noise", lambda self, *_: np.zeros((1, 1, 1)))
    recordings, _, truth = simulate_erp_study(
        n_subjects=1, delay=0.1, latency_sd=0, detuning=3, frequency_sd=0.3, rng=0
    )
    np.testing.assert_allclose(truth["latencies"], [[0.35, 0.15, 0.6], [0.45, 0.15, 0.6]])
    jitter = truth["frequencies"] - np.array([[6, 11, 21], [6, 14, 21]])
    assert 0.1 < jitter.abs().max(axis=None) < 1
    for subject, epochs in recordings.items():
        lags = epochs.times[:, None] - truth["latencies"].loc[subject].to_numpy()
        phases = 2 * np.pi * truth["frequencies"].loc[subject].to_numpy() * lags
        bursts, data = (
            np.exp(-0.5 * (lags / [0.07, 0.05, 0.05]) ** 2) * np.cos(phases),
            epochs.get_data()[0].T,
        )
        np.testing.assert_allclose(bursts @ np.linalg.lstsq(bursts, data)[0], data, atol=1e-15)


def test_an_ongoing_study_has_the_alpha_peaks_of_its_truth():
    study = simulate_ongoing_study(n_subjects=2, duration=20, detuning=1.5, frequency_sd=0, rng=0)
    assert list(study.metadata["group"]) == ["control", "patient"]
    np.testing.assert_allclose(study.truth["frequencies"], [[6, 20, 10, 13], [6, 20, 11.5, 13]])
    peaks = [_peak_frequency(raw.get_data("Oz")[0]) for raw in study.recordings.values()]
    np.testing.assert_allclose(peaks, [10, 11.5], atol=0.1)


def test_a_negative_spread_is_refused():
    with pytest.raises(ValueError, match="latency_sd is a standard deviation"):
        simulate_erp_study(latency_sd=-0.01)
