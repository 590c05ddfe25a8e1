"""How often the statistics and the choice of order are right. Nothing here is timed."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.io import loadmat

import mne_coupled_tensor as mct
from tests import public_data

from .common import data_file
from .nuisances import false_positives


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
