"""Figures of large studies, from the call to a finished PNG, and how often weights are named as outliers."""

import io

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd

import mne_coupled_tensor as mct

from ..helpers import NAMES, model_with_weights, peaked, rebuild
from .common import median_time, rounded

RANK = 10


def large_model(n_blocks, continuous=False):
    """Fit two groups in two conditions."""
    rng, blocks = np.random.default_rng(0), np.arange(n_blocks)
    metadata = pd.DataFrame(
        {
            "subject": [f"sub-{number:05d}" for number in blocks // 2],
            "group": np.array(["control", "patient"])[blocks // 2 % 2],
            "condition": np.array(["rest", "task"])[blocks % 2],
        }
    )
    maps, spectra, courses = (peaked(rng, size, RANK) for size in (len(NAMES), 10, 20))
    weights = rng.lognormal(0.3 * (blocks % 4 == 3)[:, None], 0.3, (n_blocks, RANK))
    data = [
        rebuild(own, [maps, spectra, peaked(rng, 20, RANK) if continuous else courses])
        + 0.02 * rng.random((len(NAMES), 10, 20))
        for own in weights
    ]
    info = mne.create_info(NAMES, 1.0, "eeg").set_montage("easycap-M1")
    axes = info, np.arange(1.0, 11), np.arange(20.0)
    tensors = mct.GroupTensors.from_arrays(data, *axes, metadata=metadata, continuous=continuous)
    return mct.CoupledNCPD(RANK, n_init=1, tol=1e-3, rng=0).fit(tensors)


def _render(plot):
    figure = plot(show=False)
    figure.savefig(io.BytesIO(), format="png")
    plt.close(figure)


def figure_speed(args):
    rows = []
    for kind in "Epochs", "Raw":
        small, large = (large_model(n_blocks, kind == "Raw") for n_blocks in (100, 10_000))
        for name in "plot_components", "plot_weights", "plot_fit":
            times = [median_time(args.runs or 3, _render, getattr(model, name)) for model in (small, large)]
            rows.append((name, kind, *times, times[1] / times[0]))
    columns = ["Figure", "Data", "100 blocks (s)", "10,000 blocks (s)", "Ratio"]
    return rounded(pd.DataFrame(rows, columns=columns), Ratio=1)


def outlier_rates(args):
    """Draw two groups of 15 with four components, and then make one weight ten times the median."""
    rng, rows = np.random.default_rng(0), []
    columns = {"subject": list(map(str, range(30))), "group": np.repeat(["a", "b"], 15)}
    for sigma in 0.25, 0.5, 1.0:
        named = []
        for weights in rng.lognormal(0, sigma, (args.runs or 100, 30, 4)):
            by_chance = model_with_weights(weights, **columns).outliers()["component"].notna().any()
            weights[0, 0] = 10
            found = model_with_weights(weights, **columns).outliers().dropna()
            named.append((by_chance, 0 in found["block"].to_numpy()))
        rows.append((sigma, *np.mean(named, 0)))
    return pd.DataFrame(
        rows, columns=["SD of log weight", "Studies with a chance outlier", "Tenfold weight named"]
    )


BENCHMARKS = (figure_speed, outlier_rates)
