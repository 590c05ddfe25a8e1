"""The default components beside temporal PCA and ICA: planted waves, halves of real studies, and noise."""

import warnings
from functools import cache

import mne
import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import linear_sum_assignment
from statsmodels.multivariate.factor_rotation import rotate_factors

import mne_coupled_tensor as mct
from mne_coupled_tensor.analysis.modelling import Modelling
from mne_coupled_tensor.analysis.questions import Questions
from tests import public_data

from .common import data_file, rounded

RIVALS_RANK, LATENCIES = 9, np.array([0.1, 0.17, 0.24, 0.33, 0.45, 0.6])


def default_model(tensors):
    modelling = Modelling(None, {}, {}, Questions([])).begun(tensors, None)
    with warnings.catch_warnings(action="ignore"), modelling as decompositions:
        return decompositions()[0]


def ours(tensors):
    """Return the (block, component) weights, and the (row, component) columns of the shared modes."""
    model = default_model(tensors).model
    return model.weights_, [u for u in model.group_factors_ if len(u) > 1 and np.isfinite(u).all()]


def temporal_pca(tensors):
    """Covariance PCA over time with a Promax rotation. A weight is the score along the mean map."""
    waves = 1e6 * np.array(tensors.data, float)[:, :, 0]
    variances, axes = np.linalg.eigh(np.cov(np.vstack(waves), rowvar=False))
    loadings = rotate_factors((axes * np.sqrt(variances.clip(0)))[:, -RIVALS_RANK:], "varimax")[0]
    courses = loadings @ np.linalg.lstsq(loadings, loadings**3)[0]
    scores = waves @ np.linalg.pinv(courses).T
    return np.einsum("bck,ck->bk", scores, scores.mean(0)), [scores.mean(0), courses]


def ica(tensors):
    """MNE's ICA on the concatenated averages. A weight is the source along its mean time course."""
    waves = np.array(tensors.data, float)[:, :, 0]
    raw = mne.io.RawArray(np.hstack(waves), mne.create_info(waves.shape[1], 100, "eeg"))
    with warnings.catch_warnings(action="ignore"):
        fitted = mne.preprocessing.ICA(RIVALS_RANK, rng=0).fit(raw)
    sources = np.array(np.hsplit(fitted.get_sources(raw).get_data(), len(waves)))
    return np.einsum("bkt,kt->bk", sources, sources.mean(0)), [fitted.get_components(), sources.mean(0).T]


METHODS = {"analyze": ours, "Temporal PCA": temporal_pca, "ICA": ica}


def likeness(first, second):
    correlations = [
        np.corrcoef(u, v, rowvar=False)[: u.shape[1], u.shape[1] :] for u, v in zip(first, second)
    ]
    return np.abs(np.nan_to_num(correlations)).prod(0)


@cache
def real_studies():
    faces, sounds = public_data.faces(data_file("n170")), mct.datasets.fetch_oddball(download=False)[0]
    amplitude = {"freqs": range(3, 31, 2), "output": "amplitude", "step": 0.032, "pad": "reflect"}
    rest = {"freqs": range(2, 31), "output": "amplitude", "method": "stft"}
    with warnings.catch_warnings(action="ignore"):
        return {
            "Faces, waveform": mct.compute_tensors(faces, output="waveform"),
            "Oddball, waveform": mct.compute_tensors(sounds, output="waveform"),
            "Faces, amplitude": mct.compute_tensors(faces, **amplitude),
            "Oddball, amplitude": mct.compute_tensors(sounds, **amplitude),
            "Eyes closed and open": mct.compute_tensors(public_data.eyes(data_file("eyes")), **rest),
        }


def real_noise(tensors, count, rng):
    """Draw subjects' differences between their two conditions, without their mean and with random signs."""
    differences = np.subtract(tensors.data[::2], tensors.data[1::2])
    differences -= differences.mean(0)
    return differences[rng.permutation(len(differences))[:count]] * rng.choice([-1, 1], (count, 1, 1, 1))


def like(tensors, blocks, metadata=None):
    options = {"output": "waveform", "metadata": metadata}
    return mct.GroupTensors.from_arrays(blocks, tensors.info, [0], tensors.times, **options)


def planted_study(seed, n_subjects=20):
    """Six overlapping waves of dipoles that differ between people, in real noise of half their size."""
    faces, rng = real_studies()["Faces, waveform"], np.random.default_rng(seed)
    electrodes = np.array([channel["loc"][:3] for channel in faces.info["chs"]]) - [0, 0, 0.04]
    places, moments = rng.normal(size=(2, 6, 3))
    places = 0.05 * np.c_[places[:, :2], abs(places[:, 2])] / np.linalg.norm(places, axis=1)[:, None]
    moments = moments / np.linalg.norm(moments, axis=1)[:, None] + 0.25 * rng.normal(size=(n_subjects, 6, 3))
    offsets = electrodes[:, None] - places
    maps = np.einsum("ckd,skd->sck", offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3, moments)
    maps -= maps.mean(1, keepdims=True)
    maps /= np.linalg.norm(maps.mean(0), axis=0)
    log_times = np.log(
        faces.times.clip(1e-6)[:, None] / (LATENCIES * rng.normal(1, 0.06, (n_subjects, 1, 6)))
    )
    courses = np.exp(-0.5 * (log_times / rng.uniform(0.15, 0.25, 6)) ** 2)
    sizes, changed = (
        rng.normal(1, 0.35, (n_subjects, 1, 6)) + rng.normal(0, 0.1, (n_subjects, 2, 6)),
        seed % 6,
    )
    sizes[:, 0, changed] += 0.4
    signal = np.einsum("slk,sck,stk->slct", sizes, maps, courses).reshape(
        2 * n_subjects, -1, 1, len(faces.times)
    )
    noise = real_noise(faces, 2 * n_subjects, rng)
    metadata = pd.DataFrame(
        {"subject": np.repeat(range(n_subjects), 2), "condition": ["a", "b"] * n_subjects}
    )
    study = like(faces, signal * 2 * noise.std() / signal.std() + noise, metadata)
    return study, [maps.mean(0), courses.mean(0)], changed


def planted_waves(args):
    """How well six waves come back, and which are found to differ at 5 % after Bonferroni's correction."""
    rows = []
    for seed in range(args.runs or 18):
        tensors, truth, changed = planted_study(seed)
        for name, method in METHODS.items():
            weights, columns = method(tensors)
            alike = likeness(truth, columns)
            waves, found = linear_sum_assignment(alike, maximize=True)
            differs = stats.ttest_rel(weights[::2], weights[1::2]).pvalue[found] * weights.shape[1] < 0.05
            is_changed = waves == changed
            rows.append(
                (name, alike[waves, found].sum() / 6, differs[is_changed].sum(), differs[~is_changed].sum())
            )
    columns = ["Similarity", "The changed wave differs", "Others that do"]
    table = pd.DataFrame(rows, columns=["Method", *columns]).groupby("Method", sort=False).mean()
    return rounded(table.reset_index(), **dict.fromkeys(columns, 2))


def _n_shared(tensors, method, seed):
    subjects = tensors.metadata["subject"]
    is_first = subjects.isin(np.random.default_rng(seed).permutation(list(subjects.unique()))[::2])
    first, second = (method(tensors[np.flatnonzero(half)])[1] for half in (is_first, ~is_first))
    alike = likeness(first, second)
    own, matches = linear_sum_assignment(alike, maximize=True)
    shared = own[alike[own, matches] >= 0.7]
    return (~np.triu(likeness(first, first)[np.ix_(shared, shared)] >= 0.7, 1).any(0)).sum()


def shared_components(args):
    """The distinct components that halves of the subjects, analysed apart, share at a similarity of 0.7."""
    rows = {}
    for study, tensors in real_studies().items():
        methods = METHODS if len(tensors.freqs) == 1 else {"analyze": ours}
        rows[study] = {
            name: np.mean([_n_shared(tensors, method, seed) for seed in range(args.runs or 3)])
            for name, method in methods.items()
        }
    return rounded(pd.DataFrame(rows).T.rename_axis("Study").reset_index(), **dict.fromkeys(METHODS, 1))


def replicating_noise(args):
    """How often a study of 12 to 40 subjects with nothing but noise has a component that replicates."""
    rng, rows, studies = np.random.default_rng(0), [], real_studies()
    faces, sounds = studies["Faces, waveform"], studies["Oddball, waveform"]
    for run in range(args.runs or 15):
        count = (12, 24, 40)[run % 3]
        noises = {
            "White": like(faces, rng.normal(size=(count, *faces.data[0].shape))),
            "Faces, signs flipped": like(faces, real_noise(faces, count, rng)),
            "Oddball, signs flipped": like(sounds, real_noise(sounds, count, rng)),
        }
        for name, tensors in noises.items():
            table = default_model(tensors).stability.table
            rows.append((name, table["above_chance"].max(), table["replicates"].any()))
    by_noise = pd.DataFrame(rows, columns=["Noise", "similarity", "any"]).groupby("Noise", sort=False)
    summary = {"Studies": by_noise.size(), "Highest similarity": by_noise["similarity"].max().round(2)}
    return pd.DataFrame(summary | {"With one that replicates": by_noise["any"].sum()}).reset_index()


BENCHMARKS = planted_waves, shared_components, replicating_noise
