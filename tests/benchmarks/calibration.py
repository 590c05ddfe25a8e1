"""How often the statistics and the choice of order are right. Nothing here is timed."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.io import loadmat

import mne_coupled_tensor as mct
from mne_coupled_tensor.stats.compare import compare_samples
from mne_coupled_tensor.stats.linear import LinearFit
from tests import public_data

from .common import data_file


def _null_weights(rng, n_subjects, n_levels, count):
    """Draw skewed (level, subject, test) weights, with half of the variance of their logarithm shared."""
    return np.exp(
        0.35 * (rng.standard_normal((n_subjects, count)) + rng.standard_normal((n_levels, n_subjects, count)))
    )


def _comparison(rng, n_subjects, n_levels, paired, count):
    if paired:
        return list(_null_weights(rng, n_subjects, n_levels, count))
    return [_null_weights(rng, n_subjects, 1, count)[0] for _ in range(n_levels)]


def _formula_rates(rng, n_subjects, count):
    group, age = np.repeat([0.0, 1], n_subjects), rng.uniform(20, 60, 2 * n_subjects)
    weights, subjects = _null_weights(rng, 2 * n_subjects, 2, count), np.arange(2 * n_subjects)
    between = np.c_[np.ones_like(age), group, age]
    within = np.r_[np.c_[between, 0 * age, 0 * age], np.c_[between, 1 + 0 * age, group]]
    # Each block twice, as if from two sessions: the condition's effect then varies between subjects.
    sessions = np.tile(np.concatenate(weights), (2, 1)) + 0.1 * rng.standard_normal((8 * n_subjects, count))
    with_session = np.c_[np.tile(within, (2, 1)), np.repeat([0.0, 1], len(within))]
    designs = {
        "least squares": (weights[0], between, subjects),
        "mixed model": (np.concatenate(weights), within, np.tile(subjects, 2)),
        "mixed model, four rows": (sessions, with_session, np.tile(subjects, 4)),
    }
    for name, (values, terms, groups) in designs.items():
        fits, contrasts = [LinearFit(column, terms, groups) for column in values.T], np.eye(terms.shape[1])
        p = np.array([[fit.test(c[None], fit.needs_robust_errors).p for c in contrasts] for fit in fits])
        for term, rate in zip(("group", "age", "condition", "group × condition"), (p[:, 1:] < 0.05).mean(0)):
            yield f"{name}: {term}", rate


# The effect sizes' intervals would take most of the time, and have no part in p.
@patch("mne_coupled_tensor.stats.samples._noncentrality_interval", lambda *args: np.zeros(2))
def false_positives(args):
    """The share of p < 0.05 without any effect; for corrections, of studies of ten components with one."""
    count, rates = args.runs or 2000, {}
    for n_subjects in 8, 30:
        rng, own = np.random.default_rng(n_subjects), rates.setdefault(f"{n_subjects} a group", {})
        for n_levels, paired in (2, False), (2, True), (3, False), (3, True):
            samples = _comparison(rng, n_subjects, n_levels, paired, count)
            table = compare_samples(samples, paired, None, 1, rng)
            own[table["test"][0]] = (table["p"] < 0.05).mean()
            for transform, apply in ("log", np.log), ("rank", lambda x: x.argsort(0).argsort(0) + 1.0):
                changed = np.split(apply(np.concatenate(samples)), n_levels)
                p = compare_samples(changed, paired, None, 1, rng)["p"]
                own[f"{table['test'][0]}, {transform}"] = (p < 0.05).mean()
        for paired in False, True:
            for correction in "fdr_bh", "holm", "max_t":
                tables = [
                    compare_samples(_comparison(rng, n_subjects, 2, paired, 10), paired, correction, 199, rng)
                    for _ in range(count // 2)
                ]
                own[f"{tables[0]['test'][0]}, {correction}"] = np.mean(
                    [t["p_corrected"].min() <= 0.05 for t in tables]
                )
        own.update(_formula_rates(rng, n_subjects, count))
    return pd.DataFrame(rates).map("{:.1%}".format).reset_index(names="Test")


def order(args):
    """How often the sweep recommends the true rank, for 16 blocks of 32 × 28 × 40."""
    kinds = {
        "Gaussian noise": ("gaussian", 3),
        "Uniform noise": ("uniform", 3),
        "Own time courses": ("gaussian", 2),
    }
    rows = []
    for (kind, (noise, n_modes)), snr, rank in product(kinds.items(), (10, 15, 20), range(3, 9)):
        for seed in range(args.runs or 2):
            options = {"snr": snr, "noise": noise, "rng": 1000 * snr + 100 * rank + seed}
            planted, fitted = ([count] * n_modes + [0] * (3 - n_modes) for count in (rank, 10))
            blocks, _ = mct.datasets.simulate_coupled_tensors(16, (32, 28, 40), rank, planted, **options)
            found = mct.select_n_components(
                blocks, range(rank - 1, rank + 3), n_common=fitted, n_init=2, rng=seed
            )
            rows.append((kind, found.best - rank))
    errors = pd.DataFrame(rows, columns=["Simulation", "error"]).groupby("Simulation", sort=False)["error"]
    counts = {
        "Right": lambda e: (e == 0).sum(),
        "Too few": lambda e: (e < 0).sum(),
        "Too many": lambda e: (e > 0).sum(),
    }
    return errors.agg(Studies="size", **counts).reset_index()


def order_seeds(args):
    """What five seeds recommend for each public study."""
    sounds, rng = mct.datasets.fetch_oddball(download=False)[0], np.random.default_rng(0)
    fake = {
        name: {c: public_data.scrambled(one, rng) for c, one in own.items()} for name, own in sounds.items()
    }
    faces = public_data.faces(data_file("n170"))
    erp = {"freqs": range(3, 31), "output": "amplitude", "decim": 8, "pad": "reflect"}
    rest = {"freqs": range(2, 31), "output": "amplitude", "method": "stft"}
    studies = {
        "Novelty oddball": (sounds, erp),
        "The same, scrambled": (fake, erp),
        "Faces and cars": (faces, erp),
        "Faces and cars, waveform": (faces, {"output": "waveform"}),
        "Alcohol study": (public_data.alcohol(data_file("uci-alcohol"))[0], erp),
        "Rest and arithmetic": (mct.datasets.fetch_eegmat(download=False)[0], rest),
        "Eyes closed and open": (public_data.eyes(data_file("eyes")), rest),
    }
    rows = []
    for name, (recordings, options) in studies.items():
        tensors = mct.compute_tensors(recordings, **options)
        best = [
            mct.select_n_components(tensors, range(1, 9), n_init=2, rng=n).best for n in range(args.runs or 5)
        ]
        rows.append((name, ", ".join(map(str, best))))
    return pd.DataFrame(rows, columns=["Study", "Recommended"])


def stimulus_null(args):
    """The share of resting subjects with a finding for music that they never heard."""
    features = loadmat(data_file("music-features/mirLongTermFeatures.mat"))["long_term_features"]
    recordings, _ = mct.datasets.fetch_eegmat(download=False)
    tensors = mct.compute_tensors(recordings, range(2, 31), method="stft", conditions="rest")
    model, rows = mct.CoupledNCPD(16, 10, rng=0).fit(tensors), []
    for null, correction in ("shift", "max"), ("phase", "max"), ("phase", None):
        options = {"sfreq": 1, "null": null, "correction": correction, "n_surrogates": 1000}
        offsets = np.linspace(0, 320, args.runs or 65).round()
        tables = [mct.correlate_stimulus(model, features, tmin=-t, rng=int(t), **options) for t in offsets]
        share = np.mean([table.groupby("subject")["significant"].any() for table in tables])
        rows.append((null, str(correction), f"{share:.1%}"))
    return pd.DataFrame(rows, columns=["null", "correction", "Subjects with a finding"])


def clusters(args):
    """In how many simulated studies the clusters of interest are the two driven sources and no other."""
    n_studies, n_right = args.runs or 10, 0
    for seed in range(n_studies):
        study = mct.datasets.simulate_ongoing_study(rng=seed)
        model = mct.CoupledNCPD(6, 4, rng=seed).fit(
            mct.compute_tensors(study.recordings, range(3, 31), method="stft")
        )
        found = mct.cluster_components(
            model, mct.correlate_stimulus(model, study.features, sfreq=4, rng=seed)
        )
        chosen = found.table.query("of_interest")
        peaks = sorted(zip(chosen["peak_channel"], chosen["peak_freq"], chosen["features"].str[0]))
        n_right += peaks == [("C3", 20, "brightness"), ("Fz", 6, "loudness")]
    return pd.DataFrame([{"Studies": n_studies, "Exactly the driven sources": n_right}])


BENCHMARKS = false_positives, order, order_seeds, stimulus_null, clusters
